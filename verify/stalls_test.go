package verify_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
)

// hangUnder makes reads below dir hang, and lookups too if asked, until release is called.
func hangUnder(t *testing.T, engine *verify.Engine, dir string, lookups bool) (calls *atomic.Int64, release func()) {
	t.Helper()
	released := make(chan struct{})
	calls = new(atomic.Int64)
	release = sync.OnceFunc(func() { close(released) })
	t.Cleanup(release)
	hang := func(path string) {
		if strings.HasPrefix(path, dir+"/") {
			calls.Add(1)
			<-released
		}
	}
	engine.Disk().BeforeRead = func(path string, _, _ int64) error { hang(path); return nil }
	if lookups {
		engine.Disk().BeforeLookup = hang
	}
	return calls, release
}

func numbered(count, size int) []fixture.File {
	paths := make([]string, count)
	for i := range paths {
		paths[i] = fmt.Sprintf("%03d", i)
	}
	return fixture.NoiseFiles(size, paths...)
}

func TestACopyThatHangsIsPassedOverAndWaitedForOnce(t *testing.T) {
	many := fixture.New(fixture.V1, "t", leaf, numbered(40, 20_000)...)
	one := fixture.New(fixture.V1, "t", leaf, numbered(1, 12*mib)...)
	for _, remote := range []bool{false, true} {
		for made, lookups := range map[*fixture.Torrent]bool{many: true, one: false} {
			options := verify.Options{Engine: engineWithShortTimeouts(0)}
			dirs := []string{made.Download(t)}
			if remote {
				options.Mirrors = mirrors(rig.Serve("m", made))
			} else {
				dirs = append(dirs, made.Download(t))
			}
			calls, _ := hangUnder(t, options.Engine, dirs[0], lookups)
			allGood(t, made, options, dirs...)
			if calls.Load() > 32 {
				t.Errorf("%d calls went to the copy that hangs", calls.Load())
			}
		}
	}
}

func TestALaterCopyIsNotTouchedWhileAnEarlierServes(t *testing.T) {
	made := fixture.Album(fixture.V1)
	options := verify.Options{Engine: engineWithShortTimeouts(0)}
	second := made.Download(t)
	server := rig.Serve("m", made)
	options.Mirrors = mirrors(server)
	calls, _ := hangUnder(t, options.Engine, second, true)
	allGood(t, made, options, made.Download(t), second)
	requests, _ := server.Asked()
	same(t, "calls and requests", []int{int(calls.Load()), requests}, []int{0, 0})
}

func TestReadersOfTheOnlyCopyWaitAndHoldNobodyUp(t *testing.T) {
	stuck := fixture.New(fixture.V2, "stuck", leaf, numbered(20, mib)...)
	well := fixture.Album(fixture.V1)
	options := verify.Options{Engine: engineWithShortTimeouts(4 * mib)}
	dir := stuck.Download(t)
	calls, release := hangUnder(t, options.Engine, dir, false)
	data := open(t, stuck, options, dir)
	var patient, leaving sync.WaitGroup
	ctx, cancel := context.WithCancel(t.Context())
	for _, file := range stuck.Files {
		f := openFile(t, data, file.Path)
		leaving.Go(func() {
			_, err := f.ReadAtContext(ctx, make([]byte, mib), 0)
			same(t, "cancelled", errors.Is(err, context.Canceled), true)
		})
		patient.Go(func() { same(t, "read in the end", readsAt(t, f, file.Data, 0, mib), true) })
	}
	fixture.Soon(t, "a read hangs", func() bool { return calls.Load() > 0 })
	allGood(t, well, options, well.Download(t))
	cancel()
	leaving.Wait()
	release()
	patient.Wait()
}

func TestACheckGivesUpOnACopyThatHangs(t *testing.T) {
	made := fixture.Album(fixture.V2)
	for _, lookups := range []bool{false, true} {
		options := verify.Options{Engine: engineWithShortTimeouts(0)}
		dir := made.Download(t)
		options.Engine.SetTimeouts(20*time.Millisecond, 100*time.Millisecond)
		hangUnder(t, options.Engine, dir, lookups)
		report := check(t, open(t, made, options, dir))
		if f := reportOn(t, report, "a.bin"); report.Piece(0) != verify.Missing || !strings.Contains(fmt.Sprint(f.Cause), "does not answer") {
			t.Errorf("piece 0 is %s, and its file %s: %v", report.Piece(0), f.State, f.Cause)
		}
	}
}
