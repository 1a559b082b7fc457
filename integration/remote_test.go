package integration

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// A website serves a directory on the loopback, and counts the requests for content.
type website struct {
	*httptest.Server
	gets atomic.Int64
}

// newWebsite wants the password, unless that is empty.
func newWebsite(t *testing.T, dir, password string) *website {
	t.Helper()
	site := &website{}
	site.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			site.gets.Add(1)
		}
		if _, given, _ := r.BasicAuth(); given != password {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		// Idle connections would count as leaked descriptors.
		w.Header().Set("Connection", "close")
		http.FileServer(http.Dir(dir)).ServeHTTP(w, r)
	}))
	t.Cleanup(site.Close)
	return site
}

func TestWebSeedsAreUsedOnlyWhenAskedAndOnlyForGaps(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V2)
	site, local := newWebsite(t, made.Download(t), ""), made.Download(t)
	made.Top["url-list"] = site.URL + "/"
	fixture.Flip(t, local+"/album/a.bin", 0)
	run(t, 1, "verify", made.Save(t), "-d", local)
	run(t, 1, "repair", made.Save(t), "-d", local, "--to", t.TempDir())
	m := mount(t, made, "-d", local, "--web-seeds")
	sizes(t, m+"/files")
	statusOf(t, m)
	same(t, "requests before a read", site.gets.Load(), 0)
	same(t, "content", holds(m+"/files", made.Files), true)
	same(t, "requests", site.gets.Load(), 1)
	contains(t, text(t, m+"/status.json"), fmt.Sprintf(`"bytes_fetched":%d`, leaf))
}

func TestSecretsInURLsNeverShow(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	fixture.Put(t, dir+"/SECRET/x.torrent", made.Bytes())
	fixture.Flip(t, dir+"/album/a.bin", 0)
	site, point, log := newWebsite(t, dir, "SECRET"), newPoint(t), t.TempDir()+"/log"
	url := strings.Replace(site.URL, "//", "//me:SECRET@", 1)
	var shown []string
	note := func(stdout, stderr string) { shown = append(shown, stdout, stderr) }
	note(run(t, 0, url+"/SECRET/x.torrent", point, "-o", "data="+url+"/?key=SECRET,timeout=5,log="+log))
	same(t, "bad pages", badPages(t, point+"/files/a.bin", made.Data("a.bin")), []int{0, 3})
	source := make([]byte, 200)
	n, err := unix.Getxattr(point+"/files/a.bin", "user.torrentfs.source", source)
	fixture.Check(t, err)
	same(t, "source", string(source[:n]), site.URL+"/album/a.bin")
	note(text(t, point+"/status.json"), mountAt(t, point).Source)
	note(text(t, fmt.Sprintf("/proc/%d/cmdline", statusOf(t, point).PID)), "")
	run(t, 0, "unmount", point)
	note(text(t, log), "")
	note(run(t, 1, "verify", made.Save(t), "-d", url))
	note(run(t, 1, "repair", "--json", made.Save(t), "-d", url, "--to", t.TempDir()))
	note(run(t, 3, "info", url+"/absent?key=SECRET"))
	note(run(t, 2, "verify", made.Save(t), "-d", "http://me:SECRET/@127.0.0.1:1/"))
	note(run(t, 2, "verify", made.Save(t), "-d", "ftp://me:SECRET@127.0.0.1:1/"))
	note(run(t, 2, "verify", made.Save(t), "--dta="+url))
	note(run(t, 2, url))
	for _, text := range shown {
		if strings.Contains(text, "SECRET") {
			t.Errorf("shown: %s", text)
		}
	}
}

func TestATorrentByURLWithNetrcAndAPin(t *testing.T) {
	t.Parallel()
	made, home := fixture.Album(fixture.Hybrid), t.TempDir()
	dir := made.Download(t)
	fixture.Put(t, dir+"/x.torrent", made.Bytes())
	fixture.Put(t, home+"/.netrc", []byte("machine 127.0.0.1 login me password word"))
	site := newWebsite(t, dir, "word")
	atHome := func(code int, arguments ...string) (stdout, stderr string) {
		command := exec.Command(binary, arguments...)
		command.Env = append(os.Environ(), "HOME="+home, "NETRC=")
		return finish(t, code, command)
	}
	m := mount(t, made)
	for _, name := range []string{"info_hash", "info_hash_v2"} {
		atHome(0, "verify", site.URL+"/x.torrent", "-d", site.URL, "--info-hash", strings.ToUpper(strings.TrimSpace(text(t, m+"/"+name))))
	}
	_, stderr := atHome(3, "info", site.URL+"/x.torrent", "--info-hash", strings.Repeat("0", 40))
	contains(t, stderr, strings.TrimSpace(text(t, m+"/info_hash")))
	run(t, 3, "mount", made.Save(t), newPoint(t), "--info-hash", strings.Repeat("0", 64))
	run(t, 2, "info", made.Save(t), "--info-hash", "abc")
	run(t, 2, "info", made.Save(t), "--timeout", "0s")
}

func TestAServerThatIsDownIsAWarningForMount(t *testing.T) {
	t.Parallel()
	made, site, point := fixture.Album(fixture.V1), newWebsite(t, t.TempDir(), ""), newPoint(t)
	site.Close()
	_, stderr := run(t, 0, "mount", made.Save(t), point, "-d", site.URL, "--log", t.TempDir()+"/log")
	contains(t, stderr, "warning", site.URL, "connection refused")
	run(t, 0, "unmount", point)
	stdout, stderr := run(t, 1, "verify", made.Save(t), "-d", site.URL)
	contains(t, stdout+stderr, "connection refused")
}

func TestADirectoryOfTorrentsIsSavedAndReadsOffline(t *testing.T) {
	t.Parallel()
	album, one := fixture.Album(fixture.V1), fixture.Single(fixture.V2, "one", leaf, fixture.Noise(100_000, 0))
	served, torrents, saved := album.Download(t), t.TempDir(), t.TempDir()+"/new"
	fixture.Check(t, one.WriteData(served))
	fixture.Put(t, torrents+"/album.torrent", album.Bytes())
	fixture.Put(t, torrents+"/one.torrent", one.Bytes())
	t.Run("online", func(t *testing.T) {
		m := serve(t, torrents, "-d", newWebsite(t, served, "").URL, "--save", saved, "--files-only").Point
		same(t, "content", holds(m+"/album", album.Files) && holds(m, one.Files), true)
	})
	same(t, "saved", sizes(t, saved), sizes(t, served))
	run(t, 0, "verify", torrents, "-d", saved)
	point := newPoint(t)
	run(t, 4, "mount", torrents, point, "--save", point+"/below")
	same(t, "made under the mount point", names(t, point), []string{})
}

func TestTheLibrariesLinkNoNetworkingCode(t *testing.T) {
	t.Parallel()
	listed, _ := finish(t, 0, exec.Command("go", "list", "-deps", "../meta", "../verify", "../repair"))
	for name := range strings.FieldsSeq(listed) {
		if name == "net" || name == "net/http" {
			t.Errorf("they import %s", name)
		}
	}
}
