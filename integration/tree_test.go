package integration

import (
	"crypto/sha1"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestTextFiles(t *testing.T) {
	made := fixture.Album(fixture.V1)
	made.Top = fixture.Dict{
		"announce-list": [][]string{{"http://a/", "udp://b"}, {"http://c/"}}, "comment": "two\nlines\n", "creation date": 1182679174,
		"nodes": [][]any{{"2001:db8::1", 1}}, "url-list": "http://w/", "httpseeds": []string{"http://h/"},
	}
	torrent := made.Save(t)
	m := serve(t, torrent).Point
	document, err := bencode.Parse(made.Bytes())
	fixture.Check(t, err)
	metadata, _ := run(t, 0, "info", "--json", torrent)
	for name, want := range map[string]string{
		"info_hash": fmt.Sprintf("%x\n", sha1.Sum(document.Get("info").Raw())), "info_hash_v2": "", "name": "album\n",
		"comment": "two\nlines\n", "publisher": "", "private": "0\n", "creation_date": "2007-06-24T09:59:34Z\n",
		"announce": "http://a/\n", "announce_list": "http://a/\nudp://b\n\nhttp://c/\n", "nodes": "[2001:db8::1]:1\n",
		"web_seeds": "http://w/\nhttp://h/\n", "piece_length": "16384\n", "piece_count": "11\n", "total_size": "165100\n",
		"source.torrent": string(made.Bytes()), "metadata.json": metadata, "status.json": text(t, m+"/status.json"),
		"pieces/0000.sha1": fmt.Sprintf("%x\n", sha1.Sum(made.Data("a.bin")[:leaf])),
	} {
		same(t, name, text(t, filepath.Join(m, name)), want)
		info, err := os.Stat(filepath.Join(m, name))
		fixture.Check(t, err)
		same(t, name+": size, mode, time", []int64{info.Size(), int64(info.Mode()), info.ModTime().Unix()}, []int64{int64(len(want)), 0o444, 1182679174})
	}
}

func TestPiecesDirectory(t *testing.T) {
	many := fixture.Single(fixture.V1, "x", 1, make([]byte, 10_001))
	m := mount(t, many) + "/pieces/"
	listed := names(t, m)
	same(t, "listing", []any{len(listed), listed[0], listed[10_000]}, []any{10_001, "00000.sha1", "10000.sha1"})
	same(t, "the four-digit form", text(t, m+"0042.sha1"), text(t, m+"00042.sha1"))
	for _, name := range []string{"10001.sha1", "42.sha1", "+042.sha1", "-000.sha1", "000042.sha1", "0042.sha256", "0042"} {
		_, err := os.Stat(m + name)
		fails(t, name, err, syscall.ENOENT)
	}

	hybrid := fixture.New(fixture.Hybrid, "t", leaf, fixture.File{Path: "a", Data: make([]byte, leaf+1)}, fixture.File{Path: "b", Data: []byte("b")})
	delete(hybrid.Top, "piece layers")
	same(t, "where known", names(t, mount(t, hybrid)+"/pieces"), []string{"0000.sha1", "0001.sha1", "0002.sha1", "0002.sha256"})
}

func TestRawTree(t *testing.T) {
	long := strings.Repeat("k", 300)
	made := fixture.Album(fixture.V1)
	made.Top["x"] = bencode.RawMessage("d0:i-5e4:a/b%2:\xff\x002:..lli7eee1:\xfede0:i9e301:" + long + "11:1301:" + long + "21:2e")
	raw := mount(t, made) + "/raw/x/"
	same(t, "keys", names(t, raw), []string{"%", "a%2Fb%25", "%2E%2E", "%FE", long[:255], long[:253] + ".1"})
	for path, want := range map[string]string{"%": "-5\n", "a%2Fb%25": "\xff\x00", "%2E%2E/0/0": "7\n", long[:253] + ".1": "2", "../info/name": "album"} {
		same(t, path, text(t, raw+path), want)
	}
	for _, path := range []string{"%2E%2E/1", "%2E%2E/00", "%2E%2E/x", "%fe"} {
		_, err := os.Stat(raw + path)
		fails(t, path, err, syscall.ENOENT)
	}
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

func TestPublicTorrents(t *testing.T) {
	corpus, expected := fixture.Corpus(t)
	for _, name := range []string{"anacrolix/wired-cd.torrent", "anacrolix/bootstrap.dat.torrent", "anacrolix/bittorrent-v2-test.torrent"} {
		m, want := serve(t, filepath.Join(corpus, name)).Point, map[string]int64{}
		for i, path := range expected[name].Paths {
			want[path] = expected[name].Sizes[i]
		}
		same(t, name, text(t, m+"/info_hash"), expected[name].InfoHash+"\n")
		same(t, name, sizes(t, m+"/files"), want)
		same(t, name, len(names(t, m+"/pieces")), expected[name].PieceCount)
	}
	data := filepath.Join(corpus, "webtorrent")
	for _, name := range []string{"alice", "leaves", "numbers", "lots-of-numbers", "folder"} {
		m := serve(t, filepath.Join(data, name+".torrent"), "-d", data).Point
		shell(t, `root="$2/$(cat "$1/name")"; if [ -d "$root" ]; then diff -r "$1/files" "$root"; else cmp "$1"/files/* "$root"; fi`, m, data)
	}
}
