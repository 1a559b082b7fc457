package integration

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/fs"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

func shortHash(t *testing.T, made *fixture.Torrent) string {
	t.Helper()
	torrent := fixture.Parse(t, made)
	return torrent.InfoHash[:8]
}

func shows(t *testing.T, m string, want ...string) {
	t.Helper()
	slices.Sort(want)
	fixture.Soon(t, "the mount shows "+strings.Join(want, ", "), func() bool {
		return slices.Equal(slices.Sorted(slices.Values(names(t, m))), want)
	})
}

type libraryStatus struct {
	PID, Torrents int
	NotOK         []string `json:"not_ok"`
	Unreadable    []struct{ Torrent, Cause string }
}

func libraryStatusOf(t *testing.T, m string) (status libraryStatus) {
	t.Helper()
	fixture.Check(t, json.Unmarshal([]byte(text(t, m+"/.status.json")), &status))
	return status
}

func TestLibraryStatusAndTheNamesThatTheRootKeeps(t *testing.T) {
	library, dir := t.TempDir(), t.TempDir()
	var listed []string
	for _, name := range []string{".status.json", ".go-fuse-epoll-hack"} {
		made := fixture.Single(fixture.V1, name, leaf, fixture.Noise(2*leaf, 0))
		fixture.Check(t, made.WriteData(dir))
		fixture.Put(t, library+"/"+name+".torrent", made.Bytes())
		listed = append(listed, name+"."+shortHash(t, made))
	}
	fixture.Flip(t, dir+"/.status.json", 0)
	broken := fixture.Put(t, library+"/broken.torrent", []byte("<html>"))
	server := serve(t, library, "-d", dir, "--files-only")
	m := server.Point
	shows(t, m, slices.Clone(listed)...)
	status := libraryStatusOf(t, m)
	same(t, "pid and torrents", []int{status.PID, status.Torrents}, []int{server.Process.Pid, 2})
	same(t, "not ok before any read", status.NotOK, []string{})
	same(t, "unreadable", len(status.Unreadable) == 1 && status.Unreadable[0].Torrent == broken && strings.Contains(status.Unreadable[0].Cause, "web page"), true)
	same(t, "the good one", badPages(t, m+"/"+listed[1], fixture.Noise(2*leaf, 0)), nil)
	same(t, "the bad one", badPages(t, m+"/"+listed[0], fixture.Noise(2*leaf, 0)), []int{0, 3})
	same(t, "not ok", libraryStatusOf(t, m).NotOK, listed[:1])
	fixture.Check(t, os.Remove(broken))
	fixture.Soon(t, "nothing is unreadable", func() bool { return len(libraryStatusOf(t, m).Unreadable) == 0 })
}

func TestLibraryStartsEmptyAndOutlivesACopy(t *testing.T) {
	album, library, gone, m := fixture.Album(fixture.V1), t.TempDir(), t.TempDir(), newPoint(t)
	_, stderr := run(t, 0, "mount", library, m, "-d", gone, "-d", album.Download(t), "--log", os.DevNull)
	contains(t, stderr, "no torrent", "*.torrent", "qBittorrent")
	fixture.Check(t, os.Remove(gone))
	fixture.Put(t, library+"/a.torrent", album.Bytes())
	fixture.Soon(t, "the new torrent reads", func() bool { return holds(m+"/album/files", album.Files) })
}

// The mount is in this process only so that the hook can be seen; nothing reads it.
func TestLibraryFollowsSymlinksUnpromptedAndTellsItsOwner(t *testing.T) {
	named := func(name string) []byte { return fixture.Single(fixture.V1, name, leaf, []byte("x")).Bytes() }
	home := t.TempDir()
	fixture.Put(t, home+"/target", named("first"))
	fixture.Put(t, home+"/new/t.torrent", named("third"))
	shell(t, `cd "$1"; mkdir old; ln -s ../target old/t.torrent; ln -s old link`, home)
	held := map[string]*atomic.Int32{"first": {}, "second": {}, "third": {}}
	server, err := fs.MountLibrary(newPoint(t), fs.Library{Dir: home + "/link", Eager: true,
		Open: func(torrent *meta.Torrent, options verify.Options) (*verify.Data, func(), error) {
			held[torrent.Name].Add(1)
			data, err := verify.Open(torrent, options)
			return data, func() { held[torrent.Name].Add(-1) }, err
		}}, fs.Options{})
	fixture.Check(t, err)
	holdsOnly := func(want string) {
		fixture.Soon(t, "the owner holds "+want, func() bool {
			for name, count := range held {
				if n := count.Load(); name == want && n != 1 || name != want && n != 0 {
					return false
				}
			}
			return true
		})
	}
	holdsOnly("first")
	fixture.Check(t, os.Rename(fixture.Put(t, home+"/next", named("second")), home+"/target"))
	holdsOnly("second")
	shell(t, `ln -sfn new "$1/link"`, home)
	holdsOnly("third")
	fixture.Check(t, server.Unmount())
	holdsOnly("none")
}
