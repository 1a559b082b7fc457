package repair_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
)

// victimVariable makes the test binary repair a directory, and kill itself at the step that it names.
const victimVariable = "REPAIR_TEST_KILL_AT"

func TestMain(m *testing.M) {
	fatal, err := strconv.ParseInt(os.Getenv(victimVariable), 10, 64)
	if err != nil {
		os.Exit(m.Run())
	}
	var steps atomic.Int64
	repair.OnStep(func() {
		if steps.Add(1) >= fatal {
			_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
			select {}
		}
	})
	if err := runAsVictim(); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

func runAsVictim() error {
	if name := os.Getenv(trialVariable); name != "" {
		return runNamedTrial(name, os.Args[1])
	}
	torrent, err := meta.Parse(smallTorrent().Bytes())
	if err != nil {
		return err
	}
	_, err = repair.Run(context.Background(), torrent, os.Args[1], overwriting(from(os.Args[2])))
	return err
}

func smallTorrent() *fixture.Torrent {
	return fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "damaged", Data: fixture.Noise(2*leaf+1, 0)},
		fixture.File{Path: "d/empty"}, fixture.File{Path: "d/" + strings.Repeat("x", 255), Data: fixture.Noise(leaf, 0)})
}

func TestKilledAtEveryStep(t *testing.T) {
	made := smallTorrent()
	source := made.Download(t)
	good := contents(t, source)
	for fatal := 1; ; fatal++ {
		dir := t.TempDir()
		fixture.Flip(t, fixture.Put(t, dir+"/t/damaged", made.Data("damaged")), 0)
		fixture.Check(t, os.Chmod(dir+"/t/damaged", 0o400))
		before := contents(t, dir)["t/damaged"]
		victim := exec.Command(os.Args[0], dir, source)
		victim.Env = append(os.Environ(), victimVariable+"="+strconv.Itoa(fatal), "GORACE=atexit_sleep_ms=0")
		output, err := victim.CombinedOutput()
		if err == nil {
			same(t, "at least 15 steps were tried", fatal > 15, true)
			holdsExactly(t, dir, made)
			return
		}
		if victim.ProcessState.ExitCode() != -1 {
			t.Fatalf("step %d: %v: %s", fatal, err, output)
		}
		after := contents(t, dir)
		for path, want := range good {
			got, exists := after[path]
			if path == "t/damaged" && got != before && got != want || path != "t/damaged" && exists && got != want {
				t.Errorf("killed at step %d: %.20s has its name and wrong bytes", fatal, path)
			}
		}
		run(t, made, dir, overwriting(from(source)))
		holdsExactly(t, dir, made)
	}
}

func TestAPartThatIsChangedAtAnyStepNeverGetsItsName(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(3*leaf, 0))
	source := made.Download(t)
	for _, meddle := range []func(string) error{
		os.Remove,
		func(path string) error { return os.Truncate(path, 1) },
		func(path string) error { return os.Link(path, filepath.Join(t.TempDir(), "link")) },
	} {
		// A program that takes no lock is noticed up to the reading back, which two steps follow.
		var total atomic.Int64
		undo := repair.OnStep(func() { total.Add(1) })
		run(t, made, t.TempDir(), from(source))
		undo()
		for at := range total.Load() - 2 {
			var steps atomic.Int64
			dir := t.TempDir()
			undo := repair.OnStep(func() {
				if steps.Add(1) == at+1 {
					_ = meddle(dir + "/one.part") // which may not exist yet
				}
			})
			run(t, made, dir, from(source))
			undo()
			// A file that has been given a second name is no longer ours to remove.
			if info, err := os.Stat(dir + "/one.part"); err == nil && info.Sys().(*syscall.Stat_t).Nlink > 1 {
				fixture.Check(t, os.Remove(dir+"/one.part"))
			}
			holdsExactly(t, dir, made)
		}
	}
}

func runTogether(t *testing.T, dir string, all ...*fixture.Torrent) []*repair.Result {
	t.Helper()
	results, errs, start := make([]*repair.Result, len(all)), make([]error, len(all)), make(chan struct{})
	var runs sync.WaitGroup
	for i, made := range all {
		torrent, options := fixture.Parse(t, made), from(made.Download(t))
		runs.Go(func() {
			<-start
			results[i], errs[i] = repair.Run(t.Context(), torrent, dir, options)
		})
	}
	close(start)
	runs.Wait()
	fixture.Check(t, errors.Join(errs...))
	return results
}

func TestRunsOnOneDirectoryAllSucceed(t *testing.T) {
	made := fixture.Album(fixture.V1)
	for range 20 {
		dir := t.TempDir()
		for _, result := range runTogether(t, dir, made, made, made) {
			same(t, "left", result.Left, nil)
		}
		holdsExactly(t, dir, made)
	}
}

func TestTwoTorrentsOfOneNameNeverMix(t *testing.T) {
	var rivals []*fixture.Torrent
	for seed := range uint64(2) {
		rivals = append(rivals, fixture.Single(fixture.V1, "one", leaf, fixture.Noise(100*leaf, seed)))
	}
	for range 10 {
		dir := t.TempDir()
		results := runTogether(t, dir, rivals...)
		found := contents(t, dir)
		maps.DeleteFunc(found, func(name, _ string) bool { return name != "one" })
		for i, made := range rivals {
			same(t, "the verdict", results[i].OK(), found["one"] == string(made.Files[0].Data))
		}
		if len(found) > 0 && !results[0].OK() && !results[1].OK() {
			t.Error("the file is neither torrent's")
		}
	}
}
