package serve

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// aliceHash is that of "open sesame".
const aliceHash = "$2b$04$4RnmxmSikVbTvADJbQTaXeyH0vGOPRXxNrcsN7gUesxSWQlmZIFH2"

func alice(t *testing.T) *Users {
	t.Helper()
	users, err := ParseUsers("# the family\r\n\r\nalice:" + aliceHash + "\r\n")
	fixture.Check(t, err)
	return users
}

func basic(nameAndPassword string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(nameAndPassword))
}

func TestBadPasswordFiles(t *testing.T) {
	good := "alice:" + aliceHash + "\n"
	for text, want := range map[string]string{
		"":                                     "no user",
		"# nobody\n":                           "no user",
		good + "bob:hunter2":                   "line 2 is not",
		"bob:$apr1$x$y":                        "line 1 is not",
		":" + aliceHash:                        "line 1 is not",
		"bob:" + aliceHash[:59]:                "line 1 is not",
		strings.Replace(good, "$04", "$99", 1): "line 1 is not",
		good + good:                            "line 2 repeats",
	} {
		_, err := ParseUsers(text)
		fixture.FailsWith(t, err, want)
	}
}

func TestAPasswordGuardsEverything(t *testing.T) {
	made := fixture.Album(fixture.V1)
	made.Top["announce"] = "http://tracker.example/PASSKEY"
	s, _ := startWhole(t, made, Options{Users: alice(t)})
	got := s.get("/announce", basic("alice:open sesame"), "Host: other.example")
	fixture.Same(t, "secret", got.body, "http://tracker.example/PASSKEY\n")
	fixture.Same(t, "shared caches are kept out", strings.Contains(got.Header.Get("Cache-Control"), "private"), true)
	for _, who := range []string{"Accept: */*", basic("alice:wrong"), basic("bob:open sesame"), basic("alice:" + aliceHash)} {
		fixture.Same(t, who, s.get("/files/a.bin", who).StatusCode, 401)
	}
	for _, method := range []string{"HEAD", "OPTIONS", "PROPFIND", "PUT"} {
		fixture.Same(t, method, s.ask(method, "/.seed/nothing").StatusCode, 401)
	}
}

func TestWrongPasswordsWaitInTurnAndDelayNobodyWhoIsIn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const guesses = 10
		users := alice(t)
		good := login{"192.0.2.1", "alice", "open sesame"}
		fixture.Same(t, "first login", users.accepts(t.Context(), good), true)
		began := time.Now()
		var guessing sync.WaitGroup
		for i := range guesses {
			guessing.Go(func() {
				fixture.Same(t, "a guess", users.accepts(t.Context(), login{good.address, "alice", fmt.Sprint(i)}), false)
			})
		}
		synctest.Wait()
		fixture.Same(t, "second login", users.accepts(t.Context(), good), true)
		fixture.Same(t, "its wait", time.Since(began), 0)

		hasty, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		good.address = "192.0.2.2"
		fixture.Same(t, "another address is answered out of turn", users.accepts(hasty, good), false)
		guessing.Wait()
		fixture.Same(t, "time for the guesses", time.Since(began), guesses*wrongPasswordDelay)
	})
}

func TestHosts(t *testing.T) {
	private, _ := startWhole(t, fixture.Album(fixture.V1), Options{})
	public, _ := startWhole(t, fixture.Album(fixture.V1), Options{Public: true})
	for host, want := range map[string]int{
		"localhost": 200, "LOCALHOST.:80": 200, "127.0.0.2:1": 200, "[::1]:8420": 200, "[::1]": 200,
		"other.example": 403, "localhost.other.example": 403, "127.0.0.1.other.example:80": 403, "0.0.0.0": 403, ":80": 403,
	} {
		fixture.Same(t, host, private.get("/name", "Host: "+host).StatusCode, want)
		fixture.Same(t, "public as "+host, public.get("/name", "Host: "+host).StatusCode, 200)
	}
}

func TestSecretsStaySecret(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(leaf, "absent", "rotten", "unreadable")...)
	made.Top["announce"] = "http://tracker.example/PASSKEY"
	s, root := startWhole(t, made, Options{Public: true})
	fixture.Flip(t, root+"/rotten", 0)
	fixture.Check(t, os.Remove(root+"/absent"))
	fixture.Check(t, os.Remove(root+"/unreadable"))
	fixture.Check(t, os.Mkdir(root+"/unreadable", 0o755))
	for path, want := range map[string]int{
		"/announce": 403, "/magnet": 403, "/status.json": 403, "/source.torrent": 403, "/raw": 403, "/raw/nothing": 403,
		"//./announce": 403, "/files/../announce": 404, "/.seed/t/../announce": 404,
		"/files/absent": 500, "/files/rotten": 500, "/files/unreadable": 500, "/": 200, "/files/": 200, "/files": 301,
	} {
		got := s.get(path)
		fixture.Same(t, path, got.StatusCode, want)
		shown := fmt.Sprint(got.Header, got.body, s.ask("PROPFIND", path, "Depth: 1").body)
		if strings.Contains(shown, "PASSKEY") || strings.Contains(shown, os.TempDir()+"/") {
			t.Errorf("%s shows %s", path, shown)
		}
	}
	listed := s.propfind("/", "1", "")
	fixture.Same(t, "name and announce are listed", []bool{listed["/name"] != nil, listed["/announce"] != nil}, []bool{true, false})
}

func TestNothingCanBeChanged(t *testing.T) {
	s, _ := startWhole(t, fixture.Album(fixture.V1), Options{})
	for _, method := range []string{"PUT", "POST", "DELETE", "MKCOL", "MOVE", "PROPPATCH", "LOCK", "TRACE"} {
		got := s.ask(method, "/files/a.bin")
		fixture.Same(t, method, fmt.Sprint(got.StatusCode, got.Header["Allow"]), "405 [GET, HEAD, OPTIONS, PROPFIND]")
	}
	fixture.Same(t, "DAV", s.ask(http.MethodOptions, "/").Header.Get("DAV"), "1")
}
