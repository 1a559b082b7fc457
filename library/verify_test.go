package library_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

func TestAFilterChoosesAcrossTorrents(t *testing.T) {
	set := fixture.New(fixture.V2, "set", fixture.Leaf, fixture.NoiseFiles(100, "a [1].flac", "art/b.jpg", "art/c.flac")...)
	other := single("other.mkv", 0)
	lib := open(t, library.Options{Data: []string{set.Download(t), other.Download(t)}}, set.Save(t), other.Save(t))
	for _, c := range []struct {
		filter library.Filter
		want   []string
		size   int64
	}{
		{library.Filter{}, []string{"a [1].flac", "art/b.jpg", "art/c.flac", "other.mkv"}, 300 + 3*fixture.Leaf},
		{library.Filter{Only: []string{"*.flac"}}, []string{"a [1].flac", "art/c.flac"}, 200},
		{library.Filter{Only: []string{"a [1].flac"}}, []string{"a [1].flac"}, 100},
		{library.Filter{Exclude: []string{"set/art/b.jpg", "other/art/c.flac"}}, []string{"a [1].flac", "art/c.flac", "other.mkv"}, 200 + 3*fixture.Leaf},
		{library.Filter{Only: []string{"art/"}, Exclude: []string{"c.*"}}, []string{"art/b.jpg"}, 100},
	} {
		var got []string
		var last [2]int64
		options := library.CheckOptions{Filter: c.filter, Progress: func(done, total int64) { last = [2]int64{done, total} }}
		for report, err := range lib.Verify(t.Context(), library.VerifyOptions{CheckOptions: options}) {
			fixture.Check(t, err)
			fixture.Same(t, "ok", report.OK(), true)
			for f := range report.Files() {
				got = append(got, f.File.Path())
			}
		}
		fixture.Same(t, "files", got, c.want)
		fixture.Same(t, "progress", last, [2]int64{c.size, c.size})
	}

	_, err := lib.Torrents()[1].Verify(t.Context(), library.CheckOptions{Filter: library.Filter{Only: []string{"*.flac"}}})
	fixture.Same(t, "no match", errors.Is(err, library.ErrNoMatch), true)
	unmatched := lib.Unmatched(library.Filter{Only: []string{"*.mkv", "*.iso"}, Exclude: []string{"x", "art"}})
	fixture.Same(t, "unmatched", unmatched, library.Filter{Only: []string{"*.iso"}, Exclude: []string{"x"}})
}

func TestSavePathsCountOnlyWhenAskedFor(t *testing.T) {
	made, state := single("one", 0), t.TempDir()
	record(t, state, made, made.Download(t))
	for _, asked := range []bool{false, true} {
		report, err := open(t, library.Options{ClientData: asked}, state).Torrents()[0].Verify(t.Context(), library.CheckOptions{})
		fixture.Check(t, err)
		fixture.Same(t, "ok", report.OK(), asked)
	}
}

func TestEachCopyGetsItsOwnReport(t *testing.T) {
	made := single("one", 0)
	good, bad := made.Download(t), made.Download(t)
	fixture.Flip(t, bad+"/one", 0)
	type line struct {
		Copy string
		OK   bool
	}
	var got []line
	for report, err := range open(t, library.Options{Data: []string{bad, good}}, made.Save(t)).Verify(t.Context(), library.VerifyOptions{EachCopy: true}) {
		fixture.Check(t, err)
		var text bytes.Buffer
		var decoded line
		fixture.Check(t, report.WriteJSON(&text))
		fixture.Check(t, json.Unmarshal(text.Bytes(), &decoded))
		got = append(got, decoded)
	}
	fixture.Same(t, "reports", got, []line{{bad, false}, {good, true}})
}
