package verify_test

import (
	"bytes"
	"log/slog"
	"os"
	"runtime"
	"testing"
	"weak"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
)

func openParsed(t *testing.T, torrent *meta.Torrent, options verify.Options) *verify.Data {
	t.Helper()
	data, err := verify.Open(torrent, options)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, data.Close()) })
	return data
}

func TestSameFilesFollowHintsGivenToEither(t *testing.T) {
	made := fixture.Album(fixture.V1)
	torrent := fixture.Parse(t, made)
	dir := made.Download(t)
	first := openParsed(t, torrent, verify.Options{UseSavePaths: true, Engine: withCache(4 * mib).Engine})
	second := openParsed(t, torrent, verify.Options{SameFiles: first, Dirs: []string{"/ignored"}, Engine: withCache(4 * mib).Engine})
	same(t, "one engine", first.Engine() == second.Engine(), true)
	for _, mover := range []*verify.Data{first, second} {
		moved := t.TempDir()
		move(t, dir+"/album", moved+"/album")
		dir = moved
		mover.SetHints(verify.Hints{SavePaths: []string{dir}, Skipped: []int{0}})
		for _, data := range []*verify.Data{first, second} {
			report := check(t, data)
			same(t, "troubled", troubled(report), states{})
			same(t, "source", reportOn(t, report, "z/c.bin").Source, dir+"/album/z/c.bin")
			same(t, "skipped", report.Skipped(), []string{torrent.File(0).Path()})
		}
	}
}

func TestSameFilesShareFindingsButNoVerdictsOrSources(t *testing.T) {
	made := fixture.Album(fixture.V2)
	torrent := fixture.Parse(t, made)
	dir := made.Download(t)
	server := rig.Serve("m", made)
	fixture.Check(t, os.Remove(dir+"/album/a.bin"))
	move(t, dir+"/album/z/c.bin", dir+"/elsewhere")
	local := openParsed(t, torrent, verify.Options{Dirs: []string{dir}, Search: true})
	same(t, "locally", troubled(check(t, local)), states{"a.bin": verify.Missing})

	var log bytes.Buffer
	reader := openParsed(t, torrent, verify.Options{SameFiles: local, Mirrors: mirrors(server), Logger: slog.New(slog.NewTextHandler(&log, nil))})
	known := reportOn(t, reader.KnownReport(), "z/c.bin")
	same(t, "what the latecomer knows", []any{known.Source, known.State}, []any{dir + "/elsewhere", verify.Unchecked})
	same(t, "with the mirror", troubled(check(t, reader)), states{})
	a := fixture.File{Path: "a.bin", Data: made.Data("a.bin")}
	same(t, "read with the mirror", reads(reader, a), true)

	before, _ := server.Asked()
	same(t, "read locally", reads(local, a), false)
	same(t, "locally, afterwards", troubled(check(t, local)), states{"a.bin": verify.Missing})
	after, _ := server.Asked()
	same(t, "requests, and the other's log", []any{after, log.String()}, []any{before, ""})

	fixture.Check(t, os.Truncate(dir+"/album/d/b.bin", 1))
	local.Report()
	same(t, "a good file, after a change that the other saw", reportOn(t, reader.KnownReport(), "d/b.bin").State, verify.Unchecked)
}

func TestAClosedDataLeavesTheFilesThatItShared(t *testing.T) {
	made := fixture.Album(fixture.V1)
	torrent := fixture.Parse(t, made)
	dir := made.Download(t)
	first, err := verify.Open(torrent, verify.Options{Dirs: []string{dir}})
	fixture.Check(t, err)
	second := openParsed(t, torrent, verify.Options{SameFiles: first})
	same(t, "read", reads(first, made.Files[0]), true)
	check(t, first)
	fixture.Check(t, first.Close())

	fixture.Check(t, os.Remove(dir+"/album/z/c.bin"))
	same(t, "the open one", reportOn(t, check(t, second), "z/c.bin").State, verify.Missing)
	same(t, "the closed one", reportOn(t, first.KnownReport(), "z/c.bin").State, verify.Good)
	closed := weak.Make(first)
	fixture.Soon(t, "it is collected", func() bool {
		runtime.GC()
		return closed.Value() == nil
	})
}

func TestSameFilesMustBeOfTheSameTorrent(t *testing.T) {
	other := open(t, fixture.Album(fixture.V2), verify.Options{})
	_, err := verify.Open(fixture.Parse(t, fixture.Album(fixture.V1)), verify.Options{SameFiles: other})
	fixture.FailsWith(t, err, "another torrent")
}
