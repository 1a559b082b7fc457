package verify_test

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

// surplus returns the long entries and then the extra files, which must not depend on what is read.
func surplus(t *testing.T, made *fixture.Torrent, options verify.Options, dirs ...string) []string {
	t.Helper()
	var lists [2][]string
	for i, pieces := range []func(int) bool{nil, func(int) bool { return false }} {
		report, err := open(t, made, options, dirs...).Check(t.Context(), verify.CheckOptions{Exact: true, Pieces: pieces})
		fixture.Check(t, err)
		lists[i] = append(report.TooLong(), report.Extra()...)
		if pieces == nil {
			same(t, "OK", report.OK(), lists[i] == nil)
		}
	}
	same(t, "with no piece read", lists[1], lists[0])
	return lists[0]
}

func TestExactListsLongAndExtraFiles(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	root := dir + "/album/"
	fixture.Put(t, dir+"/beside", nil)
	fixture.Check(t, os.Mkdir(root+"nothing", 0o755))
	same(t, "at first", surplus(t, made, verify.Options{}, dir), nil)

	fixture.Put(t, root+"a.bin", append(bytes.Clone(made.Data("a.bin")), 1))
	fixture.Put(t, root+"d/empty", []byte{1})
	fixture.Check(t, os.Symlink("d", root+"link"))
	want := []string{"a.bin", "d/empty", fixture.Put(t, root+".hidden", nil), fixture.Put(t, root+"A.BIN", nil), root + "link", fixture.Put(t, root+"new/deep/x.part", nil)}
	same(t, "above the root", surplus(t, made, verify.Options{}, dir), want)
	same(t, "the root itself", surplus(t, made, verify.Options{}, root), want)
	same(t, "in a later copy", surplus(t, made, verify.Options{}, made.Download(t), dir), want)
	same(t, "only in the working directory", surplus(t, made, inSavePath(made.Download(t)), dir), nil)

	for _, exact := range []bool{false, true} {
		report, err := open(t, made, verify.Options{}, dir).Check(t.Context(), verify.CheckOptions{Exact: exact})
		fixture.Check(t, err)
		var out strings.Builder
		fixture.Check(t, report.WriteJSON(&out))
		same(t, "in the JSON", strings.Contains(out.String(), `"too_long":["a.bin","d/empty"],"extra":["`+want[2]), exact)
		same(t, "OK, and nil", []bool{report.OK(), report.TooLong() == nil, report.Extra() == nil}, []bool{!exact, !exact, !exact})
	}
}

func TestExactAcceptsWhatClientsLeave(t *testing.T) {
	made := fixture.Album(fixture.Hybrid)
	dir := made.Download(t)
	root := dir + "/album/"
	for _, path := range []string{"a.bin.part", "d/.unwanted/tiny", ".pad/15536", "." + fixture.Parse(t, made).InfoHash + ".parts"} {
		fixture.Put(t, root+path, nil)
	}
	fixture.Put(t, root+"d/tiny", fixture.Noise(200, 0))
	move(t, root+"z", dir+"/elsewhere")
	fixture.Check(t, os.Symlink("../elsewhere", root+"z"))
	move(t, root+"d/b.bin", root+"found by hash")
	options := verify.Options{Hints: verify.Hints{Skipped: []int{3}}}
	same(t, "surplus", surplus(t, made, options, dir), nil)
	fixture.Put(t, root+"z/mine", nil)
	same(t, "behind a link to the content", surplus(t, made, options, dir), []string{root + "z/mine"})
}

func TestExactFollowsARenamedRootAndKnowsWhenThereIsNone(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(100, "d/a", "d/b")...)
	cases := []struct {
		root  string
		paths [2]string
		extra string
	}{
		{"", [2]string{"New/d/a", "New/d/renamed"}, "New/mine"},
		{"", [2]string{"New/x", "New/y"}, "New/mine"},
		{"", [2]string{"t/x", "shared/y"}, "t/mine"},
		{"New", [2]string{"New/d/a", "New/d/b"}, "New/mine"},
		{"", [2]string{"d/a", "d/b"}, ""},
		{"", [2]string{"d/a", "d/renamed"}, ""},
	}
	for _, c := range cases {
		save := t.TempDir()
		for _, path := range []string{"mine", "New/mine", "t/mine", "d/mine", "shared/mine"} {
			fixture.Put(t, save+"/"+path, nil)
		}
		options := inSavePath(save)
		options.Hints.Root = c.root
		options.Hints.Paths = map[int]string{}
		for i, path := range c.paths {
			fixture.Put(t, save+"/"+path, made.Files[i].Data)
			if c.root == "" {
				options.Hints.Paths[i] = path
			}
		}
		var want []string
		if c.extra != "" {
			want = []string{save + "/" + c.extra}
		}
		same(t, c.paths[1], surplus(t, made, options), want)
		options.UseSavePaths = false
		same(t, c.paths[1]+" under a tail", surplus(t, made, options, save), want)
	}

	single := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(100, 0))
	dir := single.Download(t)
	fixture.Put(t, dir+"/mine", nil)
	same(t, "a single file", surplus(t, single, verify.Options{}, dir), nil)
}

func TestExactDoesNotPassADirectoryThatItCannotList(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	sub := dir + "/album/sub"
	fixture.Check(t, os.Mkdir(sub, 0o755))
	options := verify.Options{Engine: engineWithShortTimeouts(0)}
	options.Engine.Disk().BeforeLookup = func(path string) {
		if path == sub {
			<-t.Context().Done()
		}
	}
	same(t, "it hangs", surplus(t, made, options, dir), []string{sub + "/"})

	options.Engine = verify.NewEngine(verify.EngineOptions{})
	options.Engine.Disk().BeforeLookup = func(path string) {
		if path == sub {
			_ = os.Remove(sub) // so that opening it fails, even for root
		}
	}
	report, err := open(t, made, options, dir).Check(t.Context(), verify.CheckOptions{Exact: true})
	fixture.Check(t, err)
	same(t, "it fails", report.Extra(), []string{sub + "/"})
}
