package remote_test

import (
	"bytes"
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
)

func TestAURLHoldsTheRootOrIsIt(t *testing.T) {
	one, _ := single(t, 1000)
	for _, made := range []*fixture.Torrent{fixture.Album(fixture.V1), one} {
		dir, torrent := t.TempDir(), fixture.Parse(t, made)
		fixture.Check(t, errors.Join(made.WriteData(dir), os.Rename(dir+"/"+made.Name, dir+"/renamed"), made.WriteData(dir)))
		fixture.Check(t, made.WriteData(dir+"/v1.0"))
		s := serve(t, dir, nil)
		for given, root := range map[string]string{
			"": "/" + made.Name, "/": "/" + made.Name, "/" + made.Name: "/" + made.Name, "/renamed": "/renamed", "/v1.0": "/v1.0/" + made.Name,
		} {
			m := mirror(t, remote.Options{}, torrent, s.URL+given)
			readsAll(t, m, torrent, made)
			if !torrent.SingleFile {
				root += "/a.bin"
			}
			if got := m.Name(torrent.File(0)); got != s.URL+root {
				t.Errorf("with %q, the file is named %s, want %s", given, got, root)
			}
		}
	}
}

func TestNamesAreSentAsTheTorrentSpellsThem(t *testing.T) {
	var files []fixture.File
	for i, name := range []string{"a b#1", "what?x=1&y", "100%", "%41", "é/数据", "a+b;c", "tab\there"} {
		files = append(files, fixture.File{Path: name, Data: fixture.Noise(100, uint64(i))})
	}
	made := fixture.New(fixture.V1, "My [Album] #2", fixture.Leaf, files...)
	s, torrent := serve(t, made.Download(t), nil), fixture.Parse(t, made)
	readsAll(t, mirror(t, remote.Options{}, torrent, s.URL+"?key=1"), torrent, made)
	for _, r := range s.seen() {
		if r.URL.RawQuery != "key=1" || strings.ContainsAny(r.URL.EscapedPath(), "+;") || r.Header.Get("Accept-Encoding") != "identity" || r.UserAgent() != "torrentfs" {
			t.Errorf("asked for %s with %v", r.URL, r.Header)
		}
	}
}

func TestNoNameLeadsOutOfTheURL(t *testing.T) {
	s, torrent := serve(t, t.TempDir(), nil), fixture.Parse(t, fixture.WithPaths([]string{"..", "../../x", "y"}))
	if _, err := read(t, mirror(t, remote.Options{}, torrent, s.URL+"/pub"), torrent.File(0), 0, 1); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v, want an absent file", err)
	}
	for _, r := range s.seen() {
		if strings.Contains(r.URL.Path, "/../") {
			t.Errorf("asked for %s", r.URL.Path)
		}
	}
}

func TestAShortFileGivesWhatItHas(t *testing.T) {
	made, torrent := single(t, 1000)
	dir := made.Download(t)
	fixture.Check(t, os.Truncate(filepath.Join(dir, "one.bin"), 600))
	m := mirror(t, remote.Options{}, torrent, serve(t, dir, nil).URL)
	for offset, want := range map[int64][]byte{500: made.Files[0].Data[500:600], 700: nil} {
		got, err := read(t, m, torrent.File(0), offset, 200)
		fixture.FailsWith(t, err, "only 600 bytes")
		if !bytes.Equal(got, want) {
			t.Errorf("from %d: got %d bytes, want %d", offset, len(got), len(want))
		}
	}
}

func TestWebSeedsAreTheURLListAndGetNoCredentials(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := t.TempDir()
	fixture.Check(t, made.WriteData(dir+"/PASSKEY"))
	s := serve(t, dir, nil)
	made.Top["url-list"] = []string{"ftp://127.0.0.1/", "file:///etc/", s.URL + "/PASSKEY"}
	made.Top["httpseeds"] = []string{s.URL + "/seed.php"}
	made.Info["private"] = 1
	netrc := fixture.Put(t, t.TempDir()+"/netrc", []byte("default login me password s3cret"))
	torrent := fixture.Parse(t, made)
	seeds := remote.NewClient(remote.Options{Netrc: netrc}).WebSeeds(torrent)
	if len(seeds) != 1 {
		t.Fatalf("got %d seeds, want 1", len(seeds))
	}
	readsAll(t, seeds[0], torrent, made)
	if name := seeds[0].Name(torrent.File(0)); name != s.URL+"/.../album/a.bin" {
		t.Errorf("a private torrent's file is named %s", name)
	}
	if slices.ContainsFunc(s.seen(), func(r *http.Request) bool { return r.Header.Get("Authorization") != "" }) {
		t.Error("a web seed was sent the user's password")
	}
}

func TestCredentialsStayWithTheirHost(t *testing.T) {
	made, torrent := single(t, 1000)
	other := serve(t, made.Download(t), nil)
	front := serve(t, "", func(w http.ResponseWriter, r *http.Request, _ int) bool {
		switch user, password, _ := r.BasicAuth(); {
		case user != "me" || password != `s3 "cret`:
			return answer(w, http.StatusUnauthorized, nil)
		case strings.HasPrefix(r.URL.Path, "/moved"):
			return answer(w, http.StatusFound, nil, "Location", other.URL+"/one.bin")
		}
		return answer(w, http.StatusTemporaryRedirect, nil, "Location", "/moved")
	})
	netrc := fixture.Put(t, t.TempDir()+"/netrc", []byte(`# machine 127.0.0.1 login old password old
macdef init
machine 127.0.0.1 login macro password macro

machine elsewhere login default password machine
machine 127.0.0.1
	login me password "s3 \"cret"
machine`))
	withUser := func(user string) string { return strings.Replace(front.URL, "//", "//"+user+"@", 1) + "/?token=1" }
	readsAll(t, mirror(t, remote.Options{}, torrent, withUser("me:s3%20%22cret")), torrent, made)
	readsAll(t, mirror(t, remote.Options{Netrc: netrc}, torrent, front.URL), torrent, made)
	for _, r := range other.seen() {
		if r.Header.Get("Authorization")+r.Referer()+r.URL.RawQuery != "" {
			t.Errorf("the other host got %s with %v", r.URL, r.Header)
		}
	}
	_, err := read(t, mirror(t, remote.Options{}, torrent, withUser("me:wrong")), torrent.File(0), 0, 1)
	fixture.FailsWith(t, err, front.URL+`/one.bin": the server answered 401`)
	fixture.FailsWith(t, remote.NewClient(remote.Options{}).Probe(t.Context(), front.URL, nil), "401")
}

func TestSecretsAreCutFromURLs(t *testing.T) {
	for _, c := range [][3]string{
		{"http://me:secret@h:1/a%20b?key=secret#secret", "http://h:1/a%20b", "http://h:1/..."},
		{"https://secret@h/", "https://h/", "https://h/"},
		{"http://me:se/cr?et@h/x?secret", "http://h/x", "http://h/..."},
		{"http://me:%secret@h", "http://h", "http://h"},
	} {
		if got := [3]string{c[0], remote.Redact(c[0]), remote.Origin(c[0])}; got != c {
			t.Errorf("got %q, want %q", got, c)
		}
	}
	fixture.FailsWith(t, remote.Validate("http://me:se/cret@h/"), "http://h/: the URL is malformed")
}

func TestHTTP2WithTheCallersClient(t *testing.T) {
	made, torrent := single(t, 100_000)
	files := http.FileServer(http.Dir(made.Download(t)))
	s := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ProtoMajor == 2 {
			files.ServeHTTP(w, r)
		}
	}))
	s.EnableHTTP2 = true
	s.StartTLS()
	defer s.Close()
	readsAll(t, mirror(t, remote.Options{HTTP: s.Client()}, torrent, s.URL), torrent, made)
	_, err := read(t, mirror(t, remote.Options{}, torrent, s.URL), torrent.File(0), 0, 1)
	fixture.FailsWith(t, err, "SSL_CERT_FILE")
}

func TestATorrentByURL(t *testing.T) {
	made, want := single(t, 1000)
	s := serve(t, t.TempDir(), func(w http.ResponseWriter, r *http.Request, n int) bool {
		switch {
		case n == 1:
			return answer(w, http.StatusOK, made.Bytes()[:20], "Content-Length", "100")
		case r.URL.Path == "/page":
			return answer(w, http.StatusOK, []byte("<!DOCTYPE html>"))
		}
		return r.URL.Path == "/x" && answer(w, http.StatusOK, made.Bytes())
	})
	client := remote.NewClient(remote.Options{})
	got, err := client.Torrent(t.Context(), s.URL+"/x?passkey=1")
	fixture.Check(t, err)
	if got.InfoHash != want.InfoHash || got.Path != s.URL+"/x" {
		t.Errorf("got %s from %s", got.InfoHash, got.Path)
	}
	for path, want := range map[string]error{"/page": meta.ErrInvalid, "/absent": fs.ErrNotExist} {
		if _, err := client.Torrent(t.Context(), s.URL+path); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", path, err, want)
		}
	}
}

func TestAProbeTellsAWrongURLFromAServerWithoutHEAD(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir, torrent, client := made.Download(t), fixture.Parse(t, made), remote.NewClient(remote.Options{})
	fixture.Check(t, os.Remove(dir+"/album/a.bin"))
	s := serve(t, dir, func(w http.ResponseWriter, r *http.Request, _ int) bool {
		if r.Method != http.MethodHead {
			t.Errorf("a probe sent %s", r.Method)
		}
		return strings.HasPrefix(r.URL.Path, "/headless") && answer(w, http.StatusMethodNotAllowed, nil)
	})
	for _, path := range []string{"", "/album", "/headless"} {
		fixture.Check(t, client.Probe(t.Context(), s.URL+path, torrent))
	}
	fixture.FailsWith(t, client.Probe(t.Context(), s.URL+"/typo", torrent), "none of the content: for "+s.URL+"/typo/album/a.bin, the server answered 404")
}
