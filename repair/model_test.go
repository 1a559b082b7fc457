package repair_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

// The model test writes to random seedboxes in every way, and holds each step to one rule: every
// piece that was good for any torrent is still on disk. For a long run, and to repeat a failure:
//
//	TMPDIR=/dev/shm go test ./repair -run TestModel -seeds 5000 -timeout 0
//	go test ./repair -run TestModel -first-seed 1234 -seeds 1
var (
	firstSeed = flag.Int("first-seed", 0, "the model test's first seed")
	seedCount = flag.Int("seeds", 0, "how many seedboxes the model test makes, in place of the usual few")
)

// usualSeeds have each shown a bug, or fail if some part of the guard is taken out. A change to how
// seedboxes are made calls for a new choice.
var usualSeeds = []int{12, 45, 70, 79, 124, 195, 763}

func modelSeeds() (seeds []int) {
	if *seedCount == 0 {
		return usualSeeds
	}
	for i := range *seedCount {
		seeds = append(seeds, *firstSeed+i)
	}
	return seeds
}

// A way is one way to write.
type way struct {
	name    string
	dir     string // in the seedbox
	options repair.Options
	search  bool
	saves   bool
}

var ways = []way{
	{name: "copy", dir: "out"},
	{name: "to", dir: "dl"},
	{name: "overwrite", dir: "dl", options: repair.Options{Overwrite: true}},
	{name: "overwrite,search", dir: "dl", options: repair.Options{Overwrite: true}, search: true},
	{name: "overwrite,exact", dir: "dl", options: repair.Options{Overwrite: true, Exact: true}},
	{name: "in-place", options: repair.Options{InPlace: true}},
	{name: "in-place,overwrite,exact", options: repair.Options{InPlace: true, Overwrite: true, Exact: true}},
	{name: "in-place,to", dir: "dl", options: repair.Options{InPlace: true}},
	{name: "in-place,to,overwrite,search", dir: "dl", options: repair.Options{InPlace: true, Overwrite: true}, search: true},
	{name: "hard", dir: "out", options: repair.Options{Link: repair.HardLink}, search: true},
	{name: "hard,overwrite", dir: "dl", options: repair.Options{Link: repair.HardLink, Overwrite: true}, search: true},
	{name: "sym,overwrite", dir: "dl", options: repair.Options{Link: repair.Symlink, Overwrite: true}, search: true},
	{name: "ref,overwrite", dir: "dl", options: repair.Options{Link: repair.Reflink, Overwrite: true}, search: true},
	{name: "in-place,hard,overwrite", options: repair.Options{InPlace: true, Link: repair.HardLink, Overwrite: true}, search: true},
	{name: "in-place,sym", options: repair.Options{InPlace: true, Link: repair.Symlink}, search: true},
	{name: "save", dir: "dl", saves: true},
}

// A trial is one way of writing to one seedbox.
type trial struct {
	way
	box  *seedbox
	root string
}

func TestModel(t *testing.T) {
	root := t.TempDir() + "/box"
	canReflink := hasReflinks(t, t.TempDir())
	for _, seed := range modelSeeds() {
		box := newSeedbox(seed)
		for i, w := range ways {
			if w.dir == "" && !box.hasRecords || w.options.Link == repair.Reflink && !canReflink {
				continue
			}
			t.Run(fmt.Sprintf("%d/%s", seed, w.name), func(t *testing.T) {
				tr := trial{w, box, root}
				steps := tr.checkEveryStep(t)
				// Starting a process takes longer than all the rest, so only some trials do.
				if steps > 0 && (seed+i)%3 == 0 && !t.Failed() {
					tr.checkKill(t, fmt.Sprint(seed, i), 1+(seed*31+i)%steps)
				}
				if t.Failed() {
					t.Log("the seedbox:\n" + strings.Join(box.story, "\n") + "\nafterwards:\n" + takeSnapshot(root).String())
				}
			})
		}
	}
}

func hasReflinks(t *testing.T, dir string) bool {
	t.Helper()
	source := fixture.Put(t, dir+"/source", []byte("x"))
	return exec.Command("cp", "--reflink=always", source, dir+"/clone").Run() == nil
}

// checkEveryStep judges the disk before each change, which is what a kill there would leave.
func (tr trial) checkEveryStep(t *testing.T) (steps int) {
	t.Helper()
	tr.box.write(t, tr.root)
	j := newJudge(tr.box, tr.root, tr.options.InPlace)
	var forecast []*repair.Result
	if !tr.saves {
		dry := tr
		dry.options.DryRun = true
		forecast = dry.mustRun(t)
		same(t, "changed by a dry run", takeSnapshot(tr.root).changedSince(j.before), nil)
	}
	var mu sync.Mutex
	undo := repair.OnStep(func() {
		mu.Lock()
		defer mu.Unlock()
		steps++
		if faults := lastingFaults(j); faults != nil && !t.Failed() {
			t.Errorf("before step %d: %q", steps, faults)
		}
	})
	defer undo()
	results := tr.mustRun(t)
	same(t, "faults at the end", j.faults(), nil)
	for i, result := range results {
		// A later job may put its files in the same root, which makes them extra.
		exact := tr.options.Exact && i == len(results)-1
		tr.checkVerdict(t, tr.repaired()[i], result, exact)
		if tr.isForeseeable(tr.repaired()[i], result) {
			same(t, fmt.Sprintf("the forecast of job %d", i), outcomeOf(forecast[i]), outcomeOf(result))
		}
	}
	return steps
}

// lastingFaults looks again, since another goroutine may have renamed a file while the disk was
// being read. That goroutine then waits at its next step, so a real fault stays.
func lastingFaults(j *judge) (faults []string) {
	for range 5 {
		faults = j.faults()
		if faults == nil {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	return faults
}

func outcomeOf(result *repair.Result) string {
	var left []string
	for _, leftover := range result.Left {
		left = append(left, leftover.File.Path())
	}
	return fmt.Sprintf("written %q, left %q", pathsOf(result.Written), left)
}

// isForeseeable reports whether a dry run can know what becomes of a download. It asks no mirror,
// so it does not know what that lacks, whom its bytes would harm, or which file of a bad v1 piece
// is at fault. And it can't tell whether what is written for another torrent will suit this one.
func (tr trial) isForeseeable(d *download, result *repair.Result) bool {
	wouldHarm := slices.ContainsFunc(result.Left, func(left repair.Leftover) bool {
		return errors.Is(left.Cause, repair.ErrDamaged) && errors.Is(left.Cause, repair.ErrRefused)
	})
	if d.mirrored != nil && (wouldHarm || d.format == fixture.V1) {
		return false
	}
	mirrorLacksFiles := slices.Contains(slices.Collect(maps.Values(d.mirrored)), false)
	return !mirrorLacksFiles && !tr.isEntangled(d)
}

// isEntangled reports whether what is written for another entry may help or hinder one of a download's.
func (tr trial) isEntangled(d *download) bool {
	if d.hasLinkedEntries {
		return true
	}
	return slices.ContainsFunc(tr.repaired(), func(other *download) bool {
		return other != d && (d.sharesRootWith(other) || d.sharesSizeWith(other))
	})
}

func (d *download) sharesRootWith(other *download) bool {
	theirs := []string{other.Name, other.root}
	return slices.Contains(theirs, d.Name) || slices.Contains(theirs, d.root)
}

func (d *download) sharesSizeWith(other *download) bool {
	return slices.ContainsFunc(d.Files, func(ours fixture.File) bool {
		return slices.ContainsFunc(other.Files, func(theirs fixture.File) bool { return len(ours.Data) == len(theirs.Data) })
	})
}

// checkVerdict holds a result that is OK to a fresh check.
func (tr trial) checkVerdict(t *testing.T, d *download, result *repair.Result, exact bool) {
	t.Helper()
	// Nothing protects a piece of zeros from a later job.
	if !result.OK() || d.hasPieceOfZeros() && tr.isEntangled(d) {
		return
	}
	tr.checkFilesAreWhole(t, d, result)
	// A later job may give its own file the name under which a check looks before it tries a part.
	hasRival := slices.ContainsFunc(tr.repaired(), func(other *download) bool { return other != d && d.sharesRootWith(other) })
	keepsPart := slices.ContainsFunc(slices.Collect(result.Files()), func(f verify.FileReport) bool { return isPartName(f.Source) })
	if hasRival && keepsPart {
		return
	}
	job, err := tr.jobFor(d)
	fixture.Check(t, err)
	place := verify.Options{UseSavePaths: job.Dir == "", AllowAbsent: true, Hints: verify.Hints{Skipped: d.skipped}}
	if job.Dir != "" {
		place.Dirs = []string{job.Dir}
	}
	if tr.options.InPlace {
		place.Hints = job.Options.Sources.Hints
	} else if tr.box.hasRecords {
		exact = false // the records decide which root is looked at for extra files
	}
	data, err := verify.Open(job.Torrent, place)
	fixture.Check(t, err)
	defer data.Close()
	report, err := data.Check(t.Context(), verify.CheckOptions{Exact: exact})
	fixture.Check(t, err)
	// A neighbour that was not chosen may keep a whole file from being checked.
	if !report.OK() && (d.skipped == nil || d.format != fixture.V1) {
		var text strings.Builder
		fixture.Check(t, report.WriteJSON(&text))
		t.Errorf("torrent %d is OK to the repair, and not to a check: %s", slices.Index(tr.box.downloads, d), &text)
	}
}

func (tr trial) checkFilesAreWhole(t *testing.T, d *download, result *repair.Result) {
	t.Helper()
	for f := range result.Files() {
		found, _ := os.ReadFile(f.Source) // an empty file may have no source
		if f.State != verify.Good || !bytes.HasPrefix(found, d.Files[f.File.Index()].Data) {
			t.Errorf("%s of an OK result is %s, and not whole at %q", f.File.Path(), f.State, f.Source)
		}
		hasOtherName := !strings.HasPrefix(filepath.Base(f.Source), filepath.Base(d.ownPath(f.File.Index())))
		if tr.dir == "" && f.File.Size() > 0 && hasOtherName {
			t.Errorf("%s of an OK result is at %q, where its client does not look", f.File.Path(), f.Source)
		}
	}
}

// checkKill kills a run, and wants a second one to end as the run that has just been made did.
func (tr trial) checkKill(t *testing.T, name string, fatal int) {
	t.Helper()
	unkilled := takeSnapshot(tr.root)
	tr.box.write(t, tr.root)
	j := newJudge(tr.box, tr.root, tr.options.InPlace)
	victim := exec.Command(os.Args[0], tr.root)
	victim.Env = append(os.Environ(), fmt.Sprint(victimVariable, "=", fatal), trialVariable+"="+name, "GORACE=atexit_sleep_ms=0")
	if output, err := victim.CombinedOutput(); victim.ProcessState.ExitCode() > 0 {
		t.Fatalf("the run that was to be killed failed: %v: %s", err, output)
	}
	same(t, fmt.Sprint("faults after a kill at step ", fatal), j.faults(), nil)
	tr.mustRun(t)
	same(t, fmt.Sprint("faults after the run that follows a kill at step ", fatal), j.faults(), nil)
	// Among entangled downloads a kill changes who comes first, and what there is to read.
	if !slices.ContainsFunc(tr.repaired(), tr.isEntangled) {
		same(t, fmt.Sprint("differences after a kill at step ", fatal), tr.differences(takeSnapshot(tr.root), unkilled), nil)
	}
}

// differences returns the files that a second run has not finished, and the parts that it has left behind.
func (tr trial) differences(resumed, unkilled snapshot) (paths []string) {
	for at, want := range unkilled {
		isWholeAt := func(name string) bool {
			got, exists := resumed[name]
			return exists && bytes.Equal(got.data, want.data)
		}
		isWholePart := func(part string) bool { return isWholeAt(part) && tr.mayKeepPartName(part) }
		isFinished := isWholeAt(at) || isWholePart(at+".part") || isWholePart(at+".!qB")
		if !isPartName(at) && !isFinished {
			paths = append(paths, at)
		}
	}
	for at := range resumed {
		_, isExpected := unkilled[at]
		isOurs := !isExpected && tr.box.nodes[at] == nil
		file := strings.TrimSuffix(at, filepath.Ext(at))
		_, isNamed := resumed[file]
		_, staysUnfinished := unkilled[file+".part"]
		isTemporary := strings.HasPrefix(filepath.Base(at), ".")
		isNeedless := isPartName(at) && isNamed && !staysUnfinished
		if isOurs && (isTemporary || isNeedless) {
			paths = append(paths, at)
		}
	}
	return paths
}

// mayKeepPartName is true of a client's own part that is mended in place, and of a saver's if the
// directory may lack its neighbour in a v1 piece.
func (tr trial) mayKeepPartName(part string) bool {
	if tr.saves {
		return tr.box.hasRecords
	}
	return tr.options.InPlace && tr.box.nodes[part] != nil
}

// trialVariable gives a victim the seed and the index of the way of its trial.
const trialVariable = "REPAIR_TEST_TRIAL"

func runNamedTrial(name, root string) error {
	var seed, i int
	if _, err := fmt.Sscan(name, &seed, &i); err != nil {
		return err
	}
	_, err := trial{ways[i], newSeedbox(seed), root}.run(context.Background())
	return err
}

func (tr trial) repaired() []*download {
	return slices.DeleteFunc(slices.Clone(tr.box.downloads), func(d *download) bool { return d.isBystander })
}

func (tr trial) jobFor(d *download) (repair.Job, error) {
	torrent, err := meta.Parse(d.Bytes())
	job := repair.Job{Torrent: torrent, Options: tr.options}
	sources := verify.Options{Dirs: []string{filepath.Join(tr.root, tr.box.backupOf(d))}, Search: tr.search}
	if tr.dir != "" {
		job.Dir = filepath.Join(tr.root, tr.dir)
	}
	if tr.dir == "out" {
		sources.Dirs = append([]string{tr.root + "/dl"}, sources.Dirs...)
	}
	if tr.box.hasRecords {
		sources.Hints = verify.Hints{SavePaths: []string{filepath.Join(tr.root, d.savePath)}, Paths: d.renamed, Skipped: d.skipped}
	}
	if d.root != d.Name {
		sources.Hints.Root = d.root
	}
	if d.mirrored != nil {
		sources.Mirrors = []verify.Source{&partialMirror{mirror: mirror{made: d.Torrent}, has: d.mirrored}}
	}
	job.Options.Sources = sources
	return job, err
}

func (tr trial) mustRun(t *testing.T) []*repair.Result {
	t.Helper()
	results, err := tr.run(t.Context())
	fixture.Check(t, err)
	return results
}

func (tr trial) run(ctx context.Context) (results []*repair.Result, err error) {
	var jobs, others []repair.Job
	for _, d := range tr.box.downloads {
		job, err := tr.jobFor(d)
		if err != nil {
			return nil, err
		}
		if d.isBystander {
			others = append(others, job)
		} else {
			jobs = append(jobs, job)
		}
	}
	if tr.saves {
		return nil, readAllSaving(jobs, slices.Concat(jobs, others))
	}
	for result, err := range repair.RunAll(ctx, jobs, func() ([]repair.Job, error) { return others, nil }) {
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return results, nil
}

// readAllSaving reads as much of each torrent as can be read, through one saver.
func readAllSaving(jobs, protected []repair.Job) error {
	saver, err := repair.NewSaver(jobs[0].Dir, nil)
	if err != nil {
		return err
	}
	saver.Protect(func() ([]repair.Job, error) { return protected, nil })
	for _, job := range jobs {
		finish := saver.Attach(job.Torrent, &job.Options.Sources)
		data, err := verify.Open(job.Torrent, job.Options.Sources)
		if err != nil {
			return err
		}
		for f := range job.Torrent.Files() {
			_, _ = fs.ReadFile(data, f.Path()) // some files are in no source
		}
		data.Close()
		finish()
	}
	return nil
}

// A partialMirror lacks some files.
type partialMirror struct {
	mirror
	has map[string]bool
}

func (m *partialMirror) Open(ctx context.Context, r verify.Request) (io.ReadCloser, error) {
	if !m.has[r.File.Path()] {
		return nil, fs.ErrNotExist
	}
	return m.mirror.Open(ctx, r)
}
