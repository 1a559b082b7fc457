package meta_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

func TestPublicCorpus(t *testing.T) {
	dir, expected := fixture.Corpus(t)
	for name, want := range expected {
		t.Run(name, func(t *testing.T) {
			torrent, err := meta.Load(filepath.Join(dir, name))
			if err != nil {
				if want.Verdict == "accept" || !errors.Is(err, meta.ErrInvalid) && !errors.Is(err, meta.ErrLimit) {
					t.Fatal(err)
				}
				t.Log(err)
				return
			}
			checkInvariants(t, torrent)
			if want.Verdict == "either" {
				return
			}
			got := fixture.Expected{
				Verdict: "accept", InfoHash: torrent.InfoHash, InfoHashV2: torrent.InfoHashV2,
				PieceLength: torrent.PieceLength, PieceCount: torrent.NumPieces(),
			}
			for f := range torrent.Files() {
				if f.Mode().IsRegular() {
					got.Sizes = append(got.Sizes, f.Size())
					if want.Paths != nil {
						got.Paths = append(got.Paths, f.Path())
					}
				}
			}
			fixture.Same(t, "torrent", got, want)
		})
	}
}

func FuzzParse(f *testing.F) {
	for _, format := range fixture.Formats {
		f.Add(fixture.Album(format).Bytes())
		f.Add(fixture.Single(format, "one", fixture.Leaf, fixture.Noise(40_000, 0)).Bytes())
	}
	odd := fixture.WithPaths([]string{"a"}, []string{"a", "..", "\xbc\xd7"}, []string{"a"}, []string{"l"})
	odd.Entries[3]["attr"] = "l"
	odd.Entries[3]["symlink path"] = []string{"..", "a"}
	odd.Entries[1]["path.utf-8"] = []string{"a", ".", "甲"}
	odd.Top = fixture.Dict{"encoding": "gbk", "nodes": [][]any{{"h", 1}}, "announce-list": [][]string{{"u"}}, "creation date": 1}
	f.Add(odd.Bytes())
	if dir := os.Getenv("TORRENTFS_CORPUS"); dir != "" {
		public, _ := meta.List(filepath.Join(dir, "libtorrent"))
		for _, path := range public {
			if data, err := os.ReadFile(path); err == nil && len(data) < 4096 {
				f.Add(data)
			}
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		torrent, err := meta.Parse(data)
		if err != nil {
			if !errors.Is(err, meta.ErrInvalid) && !errors.Is(err, meta.ErrLimit) {
				t.Fatalf("error of no kind: %v", err)
			}
			return
		}
		checkInvariants(t, torrent)
		var encoded bytes.Buffer
		if err := torrent.WriteJSON(&encoded); err != nil || !json.Valid(encoded.Bytes()) {
			t.Fatalf("bad JSON (%v): %s", err, &encoded)
		}
	})
}
