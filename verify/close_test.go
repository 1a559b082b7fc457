package verify_test

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
)

// An obstacle returns options under which reading made blocks, and a way to see that it has.
type obstacle func(t *testing.T, made *fixture.Torrent, engine *verify.Engine) (options verify.Options, blocked func() bool)

func sourceThatHangs(t *testing.T, made *fixture.Torrent, _ *verify.Engine) (verify.Options, func() bool) {
	t.Helper()
	server := rig.Serve("m", made)
	server.Before = func(context.Context, meta.Span, <-chan struct{}) error {
		<-t.Context().Done() // it ignores the request's context
		return fs.ErrInvalid
	}
	return verify.Options{Mirrors: mirrors(server)}, func() bool {
		requests, _ := server.Asked()
		return requests > 0
	}
}

func diskThatHangs(t *testing.T, made *fixture.Torrent, engine *verify.Engine) (verify.Options, func() bool) {
	t.Helper()
	dir := made.Download(t)
	calls, _ := hangUnder(t, engine, dir, false)
	return verify.Options{Dirs: []string{dir}}, func() bool { return calls.Load() > 0 }
}

func fullCache(t *testing.T, made *fixture.Torrent, engine *verify.Engine) (verify.Options, func() bool) {
	t.Helper()
	return verify.Options{Dirs: []string{made.Download(t)}}, engine.FillCache(t)
}

func TestCloseEndsWorkInFlight(t *testing.T) {
	made := fixture.Album(fixture.V1)
	works := map[string]func(first, second *verify.Data) error{
		"a read": func(data, _ *verify.Data) error {
			_, err := fs.ReadFile(data, "a.bin")
			return err
		},
		"a check": func(data, _ *verify.Data) error {
			_, err := data.Check(context.Background(), verify.CheckOptions{})
			return err
		},
		"a check of two": func(first, second *verify.Data) (last error) {
			for _, err := range verify.CheckAll(context.Background(), []verify.Job{{Data: first}, {Data: second}}) {
				last = err
			}
			return last
		},
	}
	obstacles := map[string]obstacle{"a source": sourceThatHangs, "a disk": diskThatHangs, "the cache": fullCache}
	for what, work := range works {
		for where, obstruct := range obstacles {
			t.Run(what+" that waits for "+where, func(t *testing.T) {
				engine := verify.NewEngine(verify.EngineOptions{CacheSize: 4 * mib})
				engine.SetTimeouts(time.Hour, time.Hour) // so that no timeout ends the wait
				options, blocked := obstruct(t, made, engine)
				options.Engine = engine
				first := open(t, made, options, options.Dirs...)
				second := open(t, made, options, options.Dirs...)
				result := make(chan error, 1)
				go func() { result <- work(first, second) }()
				fixture.Soon(t, "it blocks", blocked)
				fixture.Check(t, errors.Join(first.Close(), second.Close()))
				fixture.Soon(t, "it returns", func() bool { return len(result) > 0 })
				if err := <-result; !errors.Is(err, fs.ErrClosed) {
					t.Errorf("got %v", err)
				}
			})
		}
	}
}

func TestCloseEndsAnOpenThatHangs(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	engine := verify.NewEngine(verify.EngineOptions{})
	engine.SetTimeouts(time.Hour, time.Hour)
	calls, _ := hangUnder(t, engine, dir, true)
	data := open(t, made, verify.Options{Engine: engine}, dir)
	result := make(chan error, 1)
	go func() {
		_, err := data.Open("a.bin")
		result <- err
	}()
	fixture.Soon(t, "it blocks", func() bool { return calls.Load() > 0 })
	fixture.Check(t, data.Close())
	fixture.Soon(t, "it returns", func() bool { return len(result) > 0 })
	same(t, "closed", errors.Is(<-result, fs.ErrClosed), true)
}

func TestCloseClosesItsOwnIdleDescriptorsAtOnce(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it needs /proc")
	}
	openUnder := func(dir string) (count int) {
		links, err := filepath.Glob("/proc/self/fd/*")
		fixture.Check(t, err)
		for _, link := range links {
			if target, _ := os.Readlink(link); strings.HasPrefix(target, dir+"/") {
				count++
			}
		}
		return count
	}
	made := fixture.Album(fixture.V1)
	dirs := []string{made.Download(t), made.Download(t)}
	synctest.Test(t, func(t *testing.T) { // where no timer closes them meanwhile
		options := withCache(4 * mib)
		first := open(t, made, options, dirs[0])
		second := open(t, made, options, dirs[1])
		same(t, "OK", []bool{check(t, first).OK(), check(t, second).OK()}, []bool{true, true})
		same(t, "open before", openUnder(dirs[0]) > 0, true)
		fixture.Check(t, first.Close())
		same(t, "open afterwards", []bool{openUnder(dirs[0]) > 0, openUnder(dirs[1]) > 0}, []bool{false, true})
	})
}
