//nolint:thelper // The functions given to onEachAdapter are the tests themselves.
package integration

import (
	"crypto/sha1"
	"fmt"
	"math/rand/v2"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestTextFiles(t *testing.T) {
	const created = 1182679174
	made := fixture.Album(fixture.V1)
	made.Top = fixture.Dict{
		"announce-list": [][]string{{"http://a/", "udp://b"}, {"http://c/"}}, "comment": "two\nlines\n", "creation date": created,
		"nodes": [][]any{{"2001:db8::1", 1}}, "url-list": "http://w/", "httpseeds": []string{"http://h/"},
	}
	torrent := made.Save(t)
	document, err := bencode.Parse(made.Bytes())
	fixture.Check(t, err)
	metadata, _ := run(t, 0, "info", "--json", torrent)
	onEachAdapter(t, func(t *testing.T, show adapter) {
		v := show(t, torrent)
		for name, want := range map[string]string{
			"info_hash": fmt.Sprintf("%x\n", sha1.Sum(document.Get("info").Raw())), "info_hash_v2": "", "name": "album\n",
			"comment": "two\nlines\n", "publisher": "", "private": "0\n", "creation_date": "2007-06-24T09:59:34Z\n",
			"announce": "http://a/\n", "announce_list": "http://a/\nudp://b\n\nhttp://c/\n", "nodes": "[2001:db8::1]:1\n",
			"web_seeds": "http://w/\nhttp://h/\n", "piece_length": "16384\n", "piece_count": "11\n", "total_size": "165100\n",
			"source.torrent": string(made.Bytes()), "metadata.json": metadata, "status.json": v.text("status.json"),
			"pieces/0000.sha1": fmt.Sprintf("%x\n", sha1.Sum(made.Data("a.bin")[:leaf])),
		} {
			same(t, name, v.text(name), want)
			entry, err := v.stat(name)
			fixture.Check(t, err)
			same(t, name, entry, treeEntry{name: path.Base(name), size: int64(len(want)), modified: created})
		}
		part, err := v.readRange("source.torrent", 10, 100)
		fixture.Check(t, err)
		same(t, "a range", part, made.Bytes()[10:110])
	})
}

func TestPiecesDirectory(t *testing.T) {
	many := fixture.Single(fixture.V1, "x", 1, make([]byte, 10_001))
	hybrid := fixture.New(fixture.Hybrid, "t", leaf, fixture.File{Path: "a", Data: make([]byte, leaf+1)}, fixture.File{Path: "b", Data: []byte("b")})
	delete(hybrid.Top, "piece layers")
	onEachAdapter(t, func(t *testing.T, show adapter) {
		v := show(t, many.Save(t))
		listed := v.names("pieces")
		same(t, "listing", []any{len(listed), listed[0], listed[10_000]}, []any{10_001, "00000.sha1", "10000.sha1"})
		same(t, "the four-digit form", v.text("pieces/0042.sha1"), v.text("pieces/00042.sha1"))
		for _, name := range []string{"10001.sha1", "42.sha1", "+042.sha1", "-000.sha1", "000042.sha1", "0042.sha256", "0042"} {
			v.lacks("pieces/" + name)
		}
		same(t, "where known", show(t, hybrid.Save(t)).names("pieces"), []string{"0000.sha1", "0001.sha1", "0002.sha1", "0002.sha256"})
	})
}

func TestRawTree(t *testing.T) {
	long := strings.Repeat("k", 300)
	made := fixture.Album(fixture.V1)
	made.Top["x"] = bencode.RawMessage("d0:i-5e4:a/b%2:\xff\x002:..lli7eee1:\xfede0:i9e301:" + long + "11:1301:" + long + "21:2e")
	onEachAdapter(t, func(t *testing.T, show adapter) {
		v := show(t, made.Save(t))
		same(t, "keys", v.names("raw/x"), []string{"%", "a%2Fb%25", "%2E%2E", "%FE", long[:255], long[:253] + ".1"})
		for path, want := range map[string]string{
			"x/%": "-5\n", "x/a%2Fb%25": "\xff\x00", "x/%2E%2E/0/0": "7\n", "x/" + long[:253] + ".1": "2", "info/name": "album",
		} {
			same(t, path, v.text("raw/"+path), want)
		}
		v.lacks("raw/x/%2E%2E/1", "raw/x/%2E%2E/00", "raw/x/%2E%2E/x", "raw/x/%fe")
	})
}

func TestPublicTorrents(t *testing.T) {
	corpus, expected := fixture.Corpus(t)
	onEachAdapter(t, func(t *testing.T, show adapter) {
		for _, name := range []string{"anacrolix/wired-cd.torrent", "anacrolix/bootstrap.dat.torrent", "anacrolix/bittorrent-v2-test.torrent"} {
			v := show(t, filepath.Join(corpus, name))
			want := map[string]int64{}
			for i, path := range expected[name].Paths {
				want[path] = expected[name].Sizes[i]
			}
			same(t, name, v.text("info_hash"), expected[name].InfoHash+"\n")
			same(t, name, v.sizes("files"), want)
			same(t, name, len(v.names("pieces")), expected[name].PieceCount)
		}
	})
}

func TestSymlinksLeadToTheirTargets(t *testing.T) {
	made := withLinks(fixture.Album(fixture.V1))
	dir := made.Download(t)
	onEachAdapter(t, func(t *testing.T, show adapter) {
		v := show(t, made.Save(t), "-d", dir, "--files-only")
		same(t, "to a file", v.text("z/to-file"), string(made.Data("a.bin")))
		same(t, "to a directory", v.text("z/to-dir/tiny"), string(made.Data("d/tiny")))
		same(t, "listing", v.sizes("z"), map[string]int64{
			"c.bin": 45_000, "to-file": 50_000, "to-dir/b.bin": 70_000, "to-dir/empty": 0, "to-dir/tiny": 100,
		})
		v.lacks("z/dangling")
	})
}

// withLinks adds three symlinks to a V1 album.
func withLinks(album *fixture.Torrent) *fixture.Torrent {
	for _, link := range [][2]string{{"to-file", "a.bin"}, {"to-dir", "d"}, {"dangling", "nothing"}} {
		album.Entries = append(album.Entries, fixture.Dict{"attr": "l", "path": []string{"z", link[0]}, "symlink path": []string{link[1]}})
	}
	return album
}

// TestTheAdaptersShowTheSameTree needs no list of what to expect, so it also covers whatever is added to the tree.
func TestTheAdaptersShowTheSameTree(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	torrents := t.TempDir()
	var all []*fixture.Torrent
	for i := range 6 {
		all = append(all, oddlyNamed(random, i))
	}
	all = append(all, fixture.Album(fixture.Hybrid), fixture.WithPaths(
		[]string{"a b#1"}, []string{"what?x=1&y"}, []string{"100%"}, []string{"a+b;c=d"}, []string{`<'">&amp;`}, []string{"site", "index.html"}))
	for i, made := range all {
		made.Top["creation date"] = 1_500_000_000 + i
		fixture.Put(t, fmt.Sprintf("%s/%d.torrent", torrents, i), made.Bytes())
	}
	mounted := showByFUSE(t, torrents)
	served := showByHTTP(t, torrents)
	// A status tells of its own process.
	isStatus := func(e treeEntry) bool { return path.Base(e.name) == "status.json" }
	want := slices.DeleteFunc(mounted.walk(""), isStatus)
	got := slices.DeleteFunc(served.walk(""), isStatus)
	same(t, "torrents", len(served.names("")), len(all))
	same(t, "entries", len(got), len(want))
	for i, e := range want[:min(len(got), len(want))] {
		if got[i] != e {
			t.Fatalf("serve lists %+v where the mount lists %+v", got[i], e)
		}
		if e.isDir {
			continue
		}
		mountedBytes, mountedErr := mounted.read(e.name)
		servedBytes, servedErr := served.read(e.name)
		same(t, e.name, string(servedBytes), string(mountedBytes))
		if mountedErr == nil {
			fixture.Check(t, servedErr)
		} else {
			fails(t, e.name, servedErr, errRefused)
		}
	}
}
