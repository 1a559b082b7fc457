package repair

import (
	"io/fs"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// maxFinishing is how many files, or batches of them, are synced at once.
	maxFinishing = 16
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
	files *fileWriter
	group errgroup.Group // for its limit; each target keeps its own error

	mu    sync.Mutex
	batch []*target
	since time.Time
}

func newFinisher(files *fileWriter) *finisher {
	f := &finisher{files: files}
	f.group.SetLimit(maxFinishing)
	return f
}

func (f *finisher) add(t *target) {
	if t.file.Size() >= smallFile {
		f.start([]*target{t}, false)
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.batch = append(f.batch, t)
	if len(f.batch) == 1 {
		f.since = time.Now()
	} else if time.Since(f.since) >= batchTime {
		f.flush()
	}
}

// flush needs f.mu.
func (f *finisher) flush() {
	batch := f.batch
	f.batch = nil
	if len(batch) >= minBatch {
		f.start(batch, slices.ContainsFunc(batch, func(t *target) bool { return t.part.name != "" }))
		return
	}
	for _, t := range batch {
		f.start([]*target{t}, false)
	}
}

func (f *finisher) start(batch []*target, syncFirst bool) {
	f.group.Go(func() error {
		var synced fs.FileInfo
		if syncFirst {
			synced = syncFileSystem(batch[0].place.base)
		}
		var shares sync.WaitGroup
		for share := range slices.Chunk(batch, len(batch)/batchShares+1) {
			shares.Go(func() {
				for _, t := range share {
					f.files.finish(t, synced)
				}
			})
		}
		shares.Wait()
		return nil
	})
}

// wait returns once all that was added has been dealt with.
func (f *finisher) wait() {
	f.mu.Lock()
	f.flush()
	f.mu.Unlock()
	_ = f.group.Wait() // none fails
}
