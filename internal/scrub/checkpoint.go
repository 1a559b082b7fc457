package scrub

import (
	"slices"
	"sync"
	"time"
)

// startCheckpoints saves the state at intervals, whatever the disks are doing, until stop is called.
func (r *run) startCheckpoints() (stop func()) {
	stopping := make(chan struct{})
	var saver sync.WaitGroup
	saver.Go(func() {
		ticker := time.NewTicker(saveInterval)
		defer ticker.Stop()
		hasWarned := false
		for {
			select {
			case <-stopping:
				return
			case <-ticker.C:
			}
			if err := r.checkpoint(); err != nil && !hasWarned {
				r.warn(err) // the run goes on, since a full disk may yet have space again
				hasWarned = true
			}
		}
	})
	return func() {
		close(stopping)
		saver.Wait()
	}
}

// checkpoint saves what has been read so far. It interrupts the passes if rot has turned up, so
// that a run which never comes to its end still heals what it finds.
func (r *run) checkpoint() error {
	r.mu.Lock()
	r.recordReadings()
	if slices.ContainsFunc(r.readings, func(g *reading) bool { return g.ofPass && r.wantsHealing(g.task) }) {
		r.interrupt()
	}
	r.mu.Unlock()
	return r.save()
}

func (r *run) save() error {
	r.mu.Lock()
	data, err := r.state.encode()
	r.mu.Unlock()
	if err != nil {
		return &StateError{Path: r.State, Err: err}
	}
	return r.file.replace(data)
}
