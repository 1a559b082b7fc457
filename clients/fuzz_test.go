package clients_test

import (
	"bytes"
	"crypto/sha256"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/savepath"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A sample is a torrent that fuzzed resume data is read with.
type sample struct {
	stored []byte        // without piece layers, as clients keep it
	whole  *meta.Torrent // with them
}

func samples(f *testing.F) (all []sample) {
	f.Helper()
	content := fixture.Noise(5*fixture.Leaf, 0)
	for _, format := range fixture.Formats {
		for _, made := range []*fixture.Torrent{fixture.Album(format), fixture.Single(format, "one", 2*fixture.Leaf, content)} {
			whole := fixture.Parse(f, made)
			delete(made.Top, "piece layers")
			all = append(all, sample{made.Bytes(), whole})
		}
	}
	return all
}

// fuzzClient fuzzes a client's two files, whose paths count from the torrent's directory.
// seeds returns their contents for a torrent. The fuzzer itself fails an input that takes 10 seconds.
func fuzzClient(f *testing.F, paths [2]string, seeds func(*meta.Torrent) [][2][]byte) {
	f.Helper()
	all := samples(f)
	for i, s := range all {
		for _, seed := range seeds(s.whole) {
			f.Add(uint8(i), seed[0], seed[1])
		}
	}
	dir := f.TempDir() + "/torrents"
	f.Fuzz(func(t *testing.T, choice uint8, first, second []byte) {
		s := all[int(choice)%len(all)]
		torrent := fixture.Put(t, dir+"/x.torrent", s.stored)
		fixture.Put(t, filepath.Join(dir, paths[0]), first)
		if paths[1] != "" {
			fixture.Put(t, filepath.Join(dir, paths[1]), second)
		}
		var entries []*clients.Entry
		var err error
		fixture.AllocatesAtMost(t, 1<<20+200*(len(first)+len(second)), func() {
			entries, err = clients.Read(torrent, clients.Options{})
		})
		fixture.Check(t, err)
		e := entries[0]
		fixture.Check(t, e.Err) // no resume data can make a torrent unusable
		checkHints(t, e.Hints, e.Torrent.NumFiles())
		checkSupplemented(t, e.Torrent, s)
	})
}

func checkHints(t *testing.T, hints verify.Hints, files int) {
	t.Helper()
	usable := func(path string) bool { return path != "" && len(path) <= 4096 && !strings.Contains(path, "\x00") }
	for i, path := range hints.SavePaths {
		if !usable(path) || slices.Index(hints.SavePaths, path) != i {
			t.Errorf("the save path %q is unusable or repeated", path)
		}
	}
	if root := hints.Root; root != "" {
		isName := root != "." && root != ".." && !strings.Contains(root, "/")
		if !usable(root) || !isName {
			t.Errorf("the root %q is not a file name", root)
		}
	}
	for index, path := range hints.Paths {
		if index < 0 || index >= files {
			t.Errorf("file %d of %d has a path", index, files)
		}
		absoluteDir, _ := savepath.SplitAbsolute(path)
		leadsOut := absoluteDir == "" && !filepath.IsLocal(path)
		if !usable(path) || leadsOut {
			t.Errorf("the path %q is unusable or leads out", path)
		}
	}
	if dir := hints.PartFileDir; dir != "" && !filepath.IsLocal(dir) {
		t.Errorf("the part file's directory %q leads out", dir)
	}
	previous := -1
	for _, index := range hints.Skipped {
		if index <= previous || index >= files {
			t.Errorf("of %d files, %v are skipped", files, hints.Skipped)
		}
		previous = index
	}
}

// checkSupplemented asserts that resume data has added only true hashes and printable addresses.
func checkSupplemented(t *testing.T, got *meta.Torrent, s sample) {
	t.Helper()
	if got.InfoHash != s.whole.InfoHash || !bytes.Equal(got.Bytes(), s.stored) {
		t.Fatal("the torrent is another")
	}
	for i := range got.NumPieces() {
		if hash := got.Piece(i).SHA256; hash != nil && !bytes.Equal(hash, s.whole.Piece(i).SHA256) {
			t.Errorf("piece %d has a wrong hash", i)
		}
	}
	for _, url := range slices.Concat(slices.Concat(got.AnnounceList...), got.WebSeeds) {
		if url == "" || !utf8.ValidString(url) || strings.ContainsFunc(url, unicode.IsControl) {
			t.Errorf("the address %q is not one line of text", url)
		}
	}
}

// libtorrentResume has every key that is read, and the true piece layer of the first file.
func libtorrentResume(torrent *meta.Torrent, savePath string) dict {
	var layer []byte
	first, end := torrent.File(0).Pieces()
	for i := first; i < end; i++ {
		layer = append(layer, torrent.Piece(i).SHA256...)
	}
	masked := dict{"hashes": make([]byte, 6*sha256.Size), "mask": "100000011111000"}
	return dict{
		"info-hash": make([]byte, 20), "save_path": savePath,
		"mapped_files": []string{"new/a", "", `new\b`, "../c", "/d"}, "file_priority": []int{0, 1, 0, 4, 0, 0, 0, 0, 0, 0},
		"trackers": [][]string{{"http://a/", "udp://b\n"}, {"http://a/"}}, "url-list": []string{"http://w/"}, "httpseeds": []string{"\xff"},
		"trees": []dict{{"hashes": layer}, masked, masked}, "file-version": 1, "pieces": "\x01\x00\x01", "part_file_dir": "edges",
	}
}

func FuzzQBittorrent(f *testing.F) {
	fuzzClient(f, [2]string{"x.fastresume"}, func(torrent *meta.Torrent) (seeds [][2][]byte) {
		for _, savePath := range []string{"/incomplete", `D:\dl`} {
			resume := libtorrentResume(torrent, savePath)
			resume["qBt-savePath"] = "/done"
			resume["qBt-downloadPath"] = "/incomplete"
			seeds = append(seeds, [2][]byte{encode(f, resume)})
		}
		return seeds
	})
}

func FuzzDeluge(f *testing.F) {
	fuzzClient(f, [2]string{"torrents.fastresume", "torrents.state"}, func(torrent *meta.Torrent) [][2][]byte {
		resume := dict{torrent.InfoHash: encode(f, libtorrentResume(torrent, "/dl"))}
		return [][2][]byte{{encode(f, resume), withPriorities(delugeOptions(torrent.InfoHash, true, false), 4, 0, 4, 0, 0, 4, 4, 4, 0)}}
	})
}

func FuzzTransmission(f *testing.F) {
	settings := []byte(`{"download-dir": "/usual", "incomplete_dir": "/part"}`)
	fuzzClient(f, [2]string{"../resume/x.resume", "../settings.json"}, func(*meta.Torrent) [][2][]byte {
		renamed := dict{
			"destination": "/dl", "incomplete-dir": "/part", "name": "new",
			"files": []string{"new/a", "new/d/b.bin", "../c", "/d"}, "dnd": []int{1, 0, 1, 1},
		}
		return [][2][]byte{{encode(f, renamed), settings}, {encode(f, dict{"name": "..", "dnd": []int{1, 1, 1, 1, 1, 1}}), settings}}
	})
}

func FuzzRtorrent(f *testing.F) {
	progress := encode(f, dict{
		"files":    []dict{{"priority": 0}, {"priority": 1}, {"priority": 0}, {}, {"priority": 0}, {"priority": 0}},
		"trackers": dict{"http://a/": dict{"extra_tracker": 1}, "http://b/": dict{"enabled": 1}},
	})
	fuzzClient(f, [2]string{"x.torrent.rtorrent", "x.torrent.libtorrent_resume"}, func(*meta.Torrent) (seeds [][2][]byte) {
		for _, directory := range []string{"/dl/new", "~/dl/new/", "./album", ".."} {
			seeds = append(seeds, [2][]byte{encode(f, dict{"directory": directory}), progress})
		}
		return seeds
	})
}

func FuzzUTorrent(f *testing.F) {
	fuzzClient(f, [2]string{"resume.dat"}, func(torrent *meta.Torrent) (seeds [][2][]byte) {
		for _, path := range []string{`D:\dl\new`, `D:\`, "/dl/\xed\xa0\xbd\xed\xb8\x80/", ".."} {
			seeds = append(seeds, [2][]byte{encode(f, dict{"x.torrent": uTorrentRecord(f, torrent, dict{
				"path": path, "prio": "\x08\x80\x00", "targets": [][]any{{0, `a\b`}, {1, `E:\c`}, {3, `..\..\d`}, {-1}},
				"trackers": []string{"http://a/"}, "label": "a", "labels": []string{"a", "b"}, "completed_on": 1,
			})})})
		}
		return seeds
	})
}
