package library_test

import (
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
)

func TestEachKindOfSourceIsReadInOrder(t *testing.T) {
	dir, served := t.TempDir(), single("served", 0).Save(t)
	fixture.Put(t, dir+"/1.torrent", single("first", 1).Bytes())
	fixture.Put(t, dir+"/2.torrent", []byte("junk"))
	fixture.Put(t, dir+"/3.torrent", single("third", 2).Bytes())
	server := httptest.NewServer(http.FileServer(http.Dir(filepath.Dir(served))))
	defer server.Close()

	lib := open(t, library.Options{}, server.URL+"/t.torrent?passkey", dir, t.TempDir(), single("file", 3).Save(t), dir+"/absent")
	fixture.Same(t, "torrents", namesOf(lib.Torrents()), []string{"served", "first", "third", "file"})
	fixture.Same(t, "name", lib.Name(), server.URL+"/...")
	causes := []error{meta.ErrInvalid, library.ErrNoTorrents, fs.ErrNotExist}
	if len(lib.Unreadable()) != len(causes) {
		t.Fatalf("unreadable: %v", lib.Unreadable())
	}
	for i, failure := range lib.Unreadable() {
		fixture.Same(t, failure.Error(), errors.Is(failure, causes[i]), true)
	}
}

func TestAnUnusableOptionIsNamed(t *testing.T) {
	torrent := single("one", 0).Save(t)
	for _, c := range []struct {
		options   library.Options
		field     string
		malformed bool
	}{
		{library.Options{InfoHash: "abc"}, "InfoHash", true},
		{library.Options{Data: []string{"ftp://user:secret@host/"}}, "Data", true},
		{library.Options{Data: []string{torrent + ".absent"}}, "Data", false},
		{library.Options{Web: remote.Options{Proxy: "socks5://me:secret@host:1"}}, "Web", true},
		{library.Options{Save: torrent}, "Save", false},
	} {
		_, err := library.Open(t.Context(), []string{torrent}, c.options)
		bad, ok := errors.AsType[*library.OptionError](err)
		if !ok || bad.Field != c.field || bad.Malformed != c.malformed || strings.Contains(bad.Error(), "secret") {
			t.Errorf("%+v: got %#v", c.options, err)
		}
	}
}

func TestAnotherInfoHashIsRefused(t *testing.T) {
	wanted, other := single("wanted", 0), single("other", 1)
	hash := fixture.Parse(t, wanted).InfoHash
	lib := open(t, library.Options{InfoHash: strings.ToUpper(hash)}, other.Save(t), wanted.Save(t))
	fixture.Same(t, "torrents", namesOf(lib.Torrents()), []string{"wanted"})
	refusal, _ := errors.AsType[*library.HashError](lib.Unreadable()[0])
	fixture.Same(t, "refusal", refusal, &library.HashError{Got: fixture.Parse(t, other).InfoHash, Want: hash})
}

func TestNothingIsSavedForATorrentThatCannotBeRead(t *testing.T) {
	dir := t.TempDir()
	_, err := library.Open(t.Context(), []string{dir + "/absent"}, library.Options{Follow: true, Save: dir + "/kept"})
	fixture.Same(t, "a TorrentError", errors.As(err, new(*library.TorrentError)), true)
	_, err = os.Stat(dir + "/kept")
	fixture.Same(t, "the directory is absent", errors.Is(err, fs.ErrNotExist), true)
}

func TestReadingFetchesAndSavesAndWebSeedsMustBeAskedFor(t *testing.T) {
	made, kept := single("one", 0), t.TempDir()
	var requests atomic.Int64
	files := http.FileServer(http.Dir(made.Download(t)))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		files.ServeHTTP(w, r)
	}))
	defer server.Close()
	made.Top["url-list"] = server.URL + "/"
	read := func(options library.Options) ([]byte, error) {
		lib := open(t, options, made.Save(t))
		defer lib.Close()
		data, err := lib.Torrents()[0].Data()
		fixture.Check(t, err)
		return fs.ReadFile(data, "one")
	}
	if _, err := read(library.Options{Save: kept}); err == nil || requests.Load() > 0 {
		t.Errorf("without WebSeeds: error %v after %d requests", err, requests.Load())
	}
	got, err := read(library.Options{Save: kept, WebSeeds: true})
	fixture.Check(t, err)
	saved, err := os.ReadFile(kept + "/one")
	fixture.Check(t, err)
	fixture.Same(t, "read and saved", [][]byte{got, saved}, [][]byte{made.Files[0].Data, made.Files[0].Data})
}
