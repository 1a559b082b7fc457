package repair

import (
	"context"
	"io/fs"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// finishers is how many files, or batches of them, are synced at once.
	finishers = 16
	// Syncing a file below smallFile takes longer than writing it. So those are gathered for
	// batchTime, and if there are minBatch of them, their whole file system is synced once.
	smallFile = 1 << 20
	batchTime = time.Second
	minBatch  = 64
	// batchShares is how many goroutines then rename them.
	batchShares = 4
)

// A finisher publishes whole files while others are being written.
type finisher struct {
	policy policy
	group  *errgroup.Group

	mu    sync.Mutex
	batch []*target
	since time.Time
}

// newFinisher also returns a context that ends if the disk is full.
func newFinisher(ctx context.Context, p policy) (*finisher, context.Context) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(finishers)
	return &finisher{policy: p, group: group}, ctx
}

func (f *finisher) add(t *target) {
	if t.file.Size() >= smallFile {
		f.start(t)
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.batch = append(f.batch, t); len(f.batch) == 1 {
		f.since = time.Now()
	} else if time.Since(f.since) >= batchTime {
		f.flush()
	}
}

func (f *finisher) start(t *target) {
	f.group.Go(func() error { return onlyIfFull(t.finish(f.policy, nil)) })
}

func (f *finisher) flush() {
	batch := f.batch
	if f.batch = nil; len(batch) < minBatch || f.policy.dryRun {
		for _, t := range batch {
			f.start(t)
		}
		return
	}
	f.group.Go(func() error {
		synced := syncFileSystem(batch[0].dir.path)
		var shares errgroup.Group
		for share := range slices.Chunk(batch, len(batch)/batchShares+1) {
			shares.Go(func() error { return f.finishEach(share, synced) })
		}
		return shares.Wait()
	})
}

func (f *finisher) finishEach(targets []*target, synced fs.FileInfo) error {
	for _, t := range targets {
		if err := t.finish(f.policy, synced); isFull(err) {
			return err
		}
	}
	return nil
}

// wait follows the last add.
func (f *finisher) wait() error {
	f.flush()
	return f.group.Wait()
}

// onlyIfFull drops the errors that concern one file alone.
func onlyIfFull(err error) error {
	if isFull(err) {
		return err
	}
	return nil
}
