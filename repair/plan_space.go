package repair

import (
	"context"

	"math"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/fileid"
)

// spaceUnit is what most file systems round a file's size up to.
const spaceUnit = 4096

var errNoSpace = &cause{"it does not fit on the disk", []error{syscall.ENOSPC}}

// planSpace leaves the files that would not fit.
func (r *run) planSpace(ctx context.Context, tasks []*task) error {
	everything := func(_ *task, t *target) byterange.Set { return byterange.Set{t.all()} }
	if len(notFitting(tasks, everything)) == 0 {
		return nil
	}
	// What no source has takes no space, as for the files that a client is still downloading.
	for _, k := range tasks {
		if !k.usesNetwork() {
			if _, err := k.findObtainable(ctx, k.targetsAt(planned)); err != nil {
				return err
			}
		}
	}
	leaveNotFitting(tasks)
	return nil
}

// leaveNotFitting needs each target's obtainable bytes, unless its task has the network.
func leaveNotFitting(tasks []*task) {
	obtainable := func(k *task, t *target) byterange.Set {
		if k.usesNetwork() {
			return byterange.Set{t.all()}
		}
		return t.obtainable
	}
	for _, t := range notFitting(tasks, obtainable) {
		t.leave(errNoSpace)
	}
}

// A budget is the space of one file system, as the plan hands it out.
type budget struct {
	free int64
	// lent is the most that one replacement takes until its occupant is gone.
	lent int64
}

// notFitting hands out the free space, to files that are mended first, since they need least.
func notFitting(tasks []*task, obtainable func(*task, *target) byterange.Set) (refused []*target) {
	disks := newDisks()
	for _, mends := range []bool{true, false} {
		for _, k := range tasks {
			for _, t := range k.targetsAt(planned) {
				if mends != (t.action == mend) {
					continue
				}
				kept, lent := t.spaceFor(obtainable(k, t))
				t.spaceNeeded = kept + lent
				if t.spaceNeeded == 0 {
					continue
				}
				b := disks.budgetOf(t)
				if kept+max(lent, b.lent) > b.free {
					refused = append(refused, t)
					continue
				}
				b.free -= kept
				b.lent = max(lent, b.lent)
			}
		}
	}
	return refused
}

// spaceFor returns the space that a target takes for good, and more that it gives back, if so
// many of its bytes can be had.
func (t *target) spaceFor(obtainable byterange.Set) (kept, lent int64) {
	if t.action == keep || t.link != nil || t.file.Size() == 0 {
		return 0, 0
	}
	whole := slices.Clone(obtainable)
	for _, r := range t.intact {
		whole.Add(r)
	}
	kept = whole.Length() - t.intact.Length()
	switch {
	case t.action == mend:
		kept = min(kept, t.file.Size()-allocated(t.content))
	case t.action == replace && whole.Has(t.all()) && t.content != nil && isSoleFile(t.named):
		lent = t.intact.Length()
	case t.action == replace && whole.Has(t.all()):
		kept = t.file.Size()
	}
	if t.part.info != nil {
		inPart := allocated(t.part.info)
		lent = max(0, lent-max(0, inPart-kept))
		kept -= inPart
	}
	return (max(0, kept) + spaceUnit - 1) / spaceUnit * spaceUnit, lent
}

// disks finds the file system of each target.
type disks struct {
	devices map[string]uint64 // by directory
	budgets map[uint64]*budget
}

func newDisks() *disks { return &disks{map[string]uint64{}, map[uint64]*budget{}} }

func (d *disks) budgetOf(t *target) *budget {
	path := filepath.Dir(t.path())
	if t.action == mend {
		path = t.path() // which may be a symlink to another disk
	}
	device, known := d.devices[path]
	if !known {
		existing, info := nearestExisting(path)
		device = fileid.Of(info).Device
		d.devices[path] = device
		if d.budgets[device] == nil {
			d.budgets[device] = &budget{free: freeSpace(existing)}
		}
	}
	return d.budgets[device]
}

// freeSpace takes a file system that does not say for one without a limit.
func freeSpace(path string) int64 {
	var status unix.Statfs_t
	if unix.Statfs(path, &status) != nil || status.Blocks == 0 {
		return math.MaxInt64 / 2
	}
	blocks := uint64(status.Bavail) //nolint:unconvert // its type differs between systems
	if os.Geteuid() == 0 {
		blocks = status.Bfree
	}
	return int64(min(float64(blocks)*float64(blockSizeOf(&status)), math.MaxInt64/2))
}

// lackOfSpace sums up the files that were left for a full disk, on the first such disk.
func (r *run) lackOfSpace() error {
	disks := newDisks()
	var full *budget
	lack := &SpaceError{}
	for _, k := range r.tasks {
		for _, t := range k.targetsAt(left) {
			if !isFull(t.why) {
				continue
			}
			if full == nil {
				full = disks.budgetOf(t)
				lack.Path = t.place.base
			}
			if disks.budgetOf(t) == full {
				lack.Needed += max(0, t.spaceNeeded-t.bytesWritten)
			}
		}
	}
	if full == nil {
		return nil
	}
	lack.Free = full.free
	if r.dryRun {
		lack.Free -= r.spaceTaken(disks, full)
	}
	return lack
}

// spaceTaken returns what the files that a dry run would write take of one disk.
func (r *run) spaceTaken(disks *disks, b *budget) (taken int64) {
	for _, k := range r.tasks {
		for _, t := range k.targetsAt(written) {
			if t.action == create && disks.budgetOf(t) == b {
				taken += t.spaceNeeded
			}
		}
	}
	return min(taken, b.free)
}
