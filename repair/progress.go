package repair

import "sync"

// A progress counts one task's work. A check counts all that it has dealt with, but bytes that are
// to be copied or fetched count only once they have matched.
type progress struct {
	report func(done, total int64) // may be nil

	mu          sync.Mutex
	done, total int64
}

// ofCheck returns the Progress of a check that follows the work so far.
func (p *progress) ofCheck() func(done, total int64) {
	if p.report == nil {
		return nil
	}
	before := p.done
	return func(done, total int64) {
		p.update(func() {
			p.done = before + done
			p.total = max(p.total, before+total)
		})
	}
}

// await takes bytes back that a check has counted though it did not find them.
func (p *progress) await(bytes int64) {
	p.update(func() {
		p.total = max(p.total, bytes)
		p.done = min(p.done, p.total-bytes)
	})
}

func (p *progress) add(bytes int64) {
	p.update(func() { p.done = min(p.total, p.done+bytes) })
}

func (p *progress) update(change func()) {
	if p.report == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	p.report(p.done, p.total)
}
