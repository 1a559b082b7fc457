package main

import (
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
)

// A progress is the one bar of a run. It shows only if a person is watching, and its
// errors are dropped: a broken terminal shouldn't stop a check.
type progress struct {
	mu   sync.Mutex
	bar  *progressbar.ProgressBar // nil if there is none
	done int64
}

func newProgress(total int64, quiet bool) *progress {
	s := screenOf(os.Stderr)
	if s.columns == 0 || quiet || total == 0 {
		return &progress{}
	}
	const roomForFigures = 58
	return &progress{bar: progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetWidth(max(5, s.columns-roomForFigures)),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionUseIECUnits(true),
		progressbar.OptionSetTheme(progressbar.ThemeASCII), progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())}
}

// part returns a Progress for verify.CheckOptions that fills so many bytes of the bar, or
// nil if there is no bar.
func (p *progress) part(bytes int64) func(done, total int64) {
	if p.bar == nil {
		return nil
	}
	var filled int64
	return func(done, total int64) {
		p.mu.Lock()
		defer p.mu.Unlock()
		// The check counts whole pieces, padding and neighbours included.
		if now := int64(float64(bytes) * float64(done) / float64(max(total, 1))); now > filled {
			p.done, filled = p.done+min(now, bytes)-filled, min(now, bytes)
			_ = p.bar.Set64(p.done)
		}
	}
}

// follow is part for work whose total grows. The bar grows with it.
func (p *progress) follow(bytes int64) func(done, total int64) {
	if p.bar == nil {
		return nil
	}
	var filled, size int64 = 0, bytes
	return func(done, total int64) {
		p.mu.Lock()
		defer p.mu.Unlock()
		if total > size {
			p.bar.ChangeMax64(p.bar.GetMax64() + total - size)
			size = total
		}
		// A bar that has once been full would stay off the screen.
		p.done, filled = p.done+done-filled, done
		_ = p.bar.Set64(min(p.done, p.bar.GetMax64()-1))
	}
}

// pause takes the bar off the screen while something else is printed.
func (p *progress) pause(show func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar != nil {
		_ = p.bar.Clear()
	}
	show()
}

func (p *progress) finish() {
	if p.bar != nil {
		p.pause(func() { _ = p.bar.Finish() })
	}
}
