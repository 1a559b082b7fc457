package integration

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestGeneratedFilesAreReadableByAll(t *testing.T) {
	m := mount(t, fixture.Album(fixture.V1))
	modes := shell(t, `find "$1" -path "$1/files" -prune -o -type f -printf '%m\n' | sort -u`, m)
	same(t, "modes", modes, "444\n")
}

func TestInodesAreDistinctAndStable(t *testing.T) {
	made := fixture.Album(fixture.Hybrid)
	inodes := func() map[uint64]string {
		root, found := mount(t, made), map[uint64]string{}
		fixture.Check(t, fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
			fixture.Check(t, err)
			info, err := entry.Info()
			fixture.Check(t, err)
			inode := info.Sys().(*syscall.Stat_t).Ino
			same(t, "another with the inode of "+path, found[inode], "")
			found[inode] = path
			return nil
		}))
		return found
	}
	same(t, "equal in two mounts", maps.Equal(inodes(), inodes()), true)
}

func TestEveryChangeIsRefused(t *testing.T) {
	made := fixture.Album(fixture.V1)
	m := mount(t, made, "-d", made.Download(t), "-o", "rw")
	a := m + "/files/a.bin"
	for name, err := range map[string]error{
		"write": os.WriteFile(a, nil, 0), "create": os.WriteFile(m+"/new", nil, 0), "unlink": syscall.Unlink(a), "chmod": os.Chmod(a, 0o777),
		"rename": os.Rename(a, m+"/b"), "mkdir": os.Mkdir(m+"/d", 0), "setxattr": syscall.Setxattr(a, "user.x", nil, 0),
	} {
		fails(t, name, err, syscall.EROFS)
	}
}

func TestSymlinksAndExecutables(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "run", Data: []byte("#!/bin/sh\necho ran\n")})
	made.Entries[0]["attr"] = "x"
	made.Entries = append(made.Entries, fixture.Dict{"attr": "l", "path": []string{"d", "link"}, "symlink path": []string{"..", "run"}})
	m := mount(t, made, "-d", made.Download(t), "--files-only")
	same(t, "output", shell(t, `readlink "$1/d/link"; "$1/d/link"`, m), "../run\nran\n")
}

func TestPublicTorrentsReadAsTheirData(t *testing.T) {
	corpus, _ := fixture.Corpus(t)
	data := filepath.Join(corpus, "webtorrent")
	for _, name := range []string{"alice", "leaves", "numbers", "lots-of-numbers", "folder"} {
		m := serve(t, filepath.Join(data, name+".torrent"), "-d", data).Point
		shell(t, `root="$2/$(cat "$1/name")"; if [ -d "$root" ]; then diff -r "$1/files" "$root"; else cmp "$1"/files/* "$root"; fi`, m, data)
	}
}
