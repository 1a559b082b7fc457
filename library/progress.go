package library

import "sync"

// A progress adds up the work on each torrent of a run.
type progress struct {
	report func(done, total int64) // may be nil

	mu          sync.Mutex
	done, total int64
}

func newProgress(report func(done, total int64), choices []choice) *progress {
	p := &progress{report: report}
	for _, c := range choices {
		p.total += c.size
	}
	return p
}

// share returns the Progress of a check that stands for size bytes of the run. The check itself
// counts whole pieces, with their padding and neighbours.
func (p *progress) share(size int64) func(done, total int64) {
	if p.report == nil {
		return nil
	}
	var counted int64
	return func(done, total int64) {
		p.mu.Lock()
		defer p.mu.Unlock()
		now := min(size, int64(float64(size)*float64(done)/float64(max(total, 1))))
		p.done += now - counted
		counted = now
		p.report(p.done, p.total)
	}
}

// growingShare is share for work whose total grows as it goes.
func (p *progress) growingShare(size int64) func(done, total int64) {
	if p.report == nil {
		return nil
	}
	var counted int64
	return func(done, total int64) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.total += max(0, total-size)
		size = max(size, total)
		p.done += done - counted
		counted = done
		p.report(p.done, p.total)
	}
}
