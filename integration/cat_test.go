package integration

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func catWrites(t *testing.T, code int, want []byte, arguments ...string) (stderr string) {
	t.Helper()
	stdout, stderr := run(t, code, append([]string{"cat"}, arguments...)...)
	if stdout != string(want) {
		t.Errorf("cat %q wrote %d bytes, which are not the %d wanted", arguments, len(stdout), len(want))
	}
	return stderr
}

func TestCatWritesFilesAndPartsOfThem(t *testing.T) {
	t.Parallel()
	made := withLinks(fixture.Album(fixture.V1))
	torrent := made.Save(t)
	dir := made.Download(t)
	a := made.Data("a.bin")
	for words, want := range map[string][]byte{
		"z/c.bin d/empty a.bin":                     append(bytes.Clone(made.Data("z/c.bin")), a...),
		"./d/../a.bin --offset 16000 --length 1KiB": a[16_000:17_024],
		"z/to-file --offset 48KiB --length 1GiB":    a[48<<10:],
		"z/to-dir/tiny":                             made.Data("d/tiny"),
		"a.bin --length 0":                          nil,
		"a.bin --offset 50000":                      nil,
	} {
		arguments := append([]string{torrent, "-d", dir}, strings.Fields(words)...)
		same(t, "complaints", catWrites(t, 0, want, arguments...), "")
	}
	contains(t, catWrites(t, 0, nil, torrent, "-d", dir, "a.bin", "--offset", "50001"), "past its end")
}

func TestCatWritesNothingAfterWrongUsage(t *testing.T) {
	t.Parallel()
	made := withLinks(fixture.Album(fixture.V1))
	made.Entries = append(made.Entries, fixture.Dict{"attr": "l", "path": []string{"loop"}, "symlink path": []string{"loop"}})
	common := []string{made.Save(t), "-d", made.Download(t)}
	for words, complaint := range map[string]string{
		"":                       "name a PATH",
		"a.bin nope":             `"nope"`,
		"../name":                "does not exist",
		"z/dangling":             "does not exist",
		"loop":                   `"loop"`,
		"a.bin/x":                "not a directory",
		"d":                      "is a directory",
		"album/a.bin":            `leave out "album/"`,
		"a.bin a.bin --length 1": "just one PATH",
		"a.bin --offset -1":      "not a size",
	} {
		contains(t, catWrites(t, 2, nil, append(common, strings.Fields(words)...)...), complaint)
	}
}

func TestCatWritesEveryByteBeforeABadPiece(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	torrent := made.Save(t)
	dir := made.Download(t)
	b := made.Data("d/b.bin")
	fixture.Flip(t, dir+"/album/d/b.bin", 35_000)
	const bad = 5*leaf - 50_000
	stderr := catWrites(t, 1, append(bytes.Clone(made.Data("a.bin")), b[:bad]...), torrent, "-d", dir, "a.bin", "d/b.bin", "z/c.bin")
	contains(t, stderr, "d/b.bin: piece 5", fmt.Sprint("offset ", bad))
	same(t, "lines", strings.Count(stderr, "\n"), 1)

	fixture.Check(t, os.Remove(dir+"/album/a.bin"))
	contains(t, catWrites(t, 1, nil, torrent, "-d", dir, "a.bin"), "a.bin", "--search")
	contains(t, catWrites(t, 1, nil, torrent, "-d", dir, "d/b.bin"), "--allow-unverifiable")
	catWrites(t, 1, b[:bad], torrent, "-d", dir, "d/b.bin", "--allow-unverifiable")
}

func TestCatChoosesOneTorrentAndLooksInTheWorkingDirectory(t *testing.T) {
	t.Parallel()
	one := fixture.Single(fixture.V2, "one", leaf, []byte("content"))
	torrents := t.TempDir()
	fixture.Put(t, torrents+"/one.torrent", one.Bytes())
	fixture.Put(t, torrents+"/album.torrent", fixture.Album(fixture.V1).Bytes())
	broken := fixture.Put(t, torrents+"/broken.torrent", []byte("junk"))
	command := exec.Command(binary, "cat", torrents, "--torrent", "one")
	command.Dir = one.Download(t)
	stdout, _ := finish(t, 0, command)
	same(t, "output", stdout, "content")
	contains(t, catWrites(t, 2, nil, torrents), "choose one with --torrent")
	contains(t, catWrites(t, 1, nil, torrents+"/one.torrent"), "with --data")
	contains(t, catWrites(t, 3, nil, broken), broken)
}

func TestCatToAFullDisk(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	command := exec.Command("sh", "-c", `"$0" cat "$1" -d "$2" a.bin >/dev/full`, binary, made.Save(t), made.Download(t))
	_, stderr := finish(t, 4, command)
	contains(t, stderr, "standard output: no space left")
}

// A countedFile adds up the bytes that a server reads from it.
type countedFile struct {
	io.ReadSeeker
	total *atomic.Int64
}

func (f countedFile) Read(p []byte) (int, error) {
	n, err := f.ReadSeeker.Read(p)
	f.total.Add(int64(n))
	return n, err
}

func TestCatFetchesLittleForASmallPart(t *testing.T) {
	t.Parallel()
	data := fixture.Noise(8*mib, 0)
	var sent atomic.Int64
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/octet-stream")
		http.ServeContent(w, r, "", time.Time{}, countedFile{bytes.NewReader(data), &sent})
	}))
	defer site.Close()
	torrent := fixture.Single(fixture.V1, "one", 4*leaf, data).Save(t)
	catWrites(t, 0, data[3*mib+10:][:100], torrent, "-d", site.URL+"/", "--offset", fmt.Sprint(3*mib+10), "--length", "100")
	same(t, "bytes sent", sent.Load(), 4*leaf)
}

func TestCatFinishesSavingHoweverItIsEnded(t *testing.T) {
	t.Parallel()
	// The second file is more than a pipe holds, so cat is still writing it when it is ended.
	made := fixture.New(fixture.V2, "t", leaf, fixture.File{Path: "first", Data: fixture.Noise(2*leaf, 0)}, fixture.File{Path: "second", Data: fixture.Noise(4*mib, 0)})
	site := newWebsite(t, made.Download(t), "")
	for _, ending := range []syscall.Signal{syscall.SIGPIPE, syscall.SIGTERM} {
		saved := t.TempDir()
		command := exec.Command(binary, "cat", made.Save(t), "-d", site.URL+"/", "--save", saved, "first", "second")
		var stderr bytes.Buffer
		command.Stderr = &stderr
		output, err := command.StdoutPipe()
		fixture.Check(t, err)
		fixture.Check(t, command.Start())
		_, err = io.ReadFull(output, make([]byte, 3*leaf))
		fixture.Check(t, err)
		want := "exit status 141"
		if ending == syscall.SIGPIPE {
			fixture.Check(t, output.Close())
		} else {
			fixture.Check(t, command.Process.Signal(ending))
			want = "signal: terminated"
		}
		same(t, "the end", fmt.Sprint(command.Wait()), want)
		same(t, "complaints", stderr.String(), "")
		same(t, "the whole file is saved", holds(saved+"/t", made.Files[:1]), true)
		catWrites(t, 0, made.Data("second")[:leaf], made.Save(t), "-d", saved, "second", "--length", fmt.Sprint(leaf))
	}
}
