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
	columns int // 0 if there is to be no bar
	// finished is closed at the end of the run.
	finished chan struct{}

	mu  sync.Mutex
	bar *progressbar.ProgressBar // nil until the size of the work is known
}

func newProgress(quiet bool) *progress {
	p := &progress{finished: make(chan struct{})}
	if !quiet {
		p.columns = screenOf(os.Stderr).columns
	}
	return p
}

// showPeers keeps the count of peers beside the bar until the run ends. That also lets the rate
// fall while nothing arrives.
func (p *progress) showPeers(count func() int) {
	if p.columns == 0 {
		return
	}
	p.columns -= len("100 peers ")
	go func() {
		for {
			select {
			case <-p.finished:
				return
			case <-time.After(time.Second / 2):
				p.describe(counted(count(), "peer"))
			}
		}
	}()
}

func (p *progress) describe(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar != nil {
		p.bar.Describe(text)
		_ = p.bar.Add64(0)
	}
}

// callback returns what moves the bar, or nil if there is none.
func (p *progress) callback() func(done, total int64) {
	if p.columns == 0 {
		return nil
	}
	return p.set
}

func (p *progress) set(done, total int64) {
	if total == 0 {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar == nil {
		p.bar = newBar(total, p.columns)
	}
	if total != p.bar.GetMax64() {
		p.bar.ChangeMax64(total)
	}
	// The total may yet grow, and a bar that has once been full would stay off the screen.
	_ = p.bar.Set64(min(done, total-1))
}

func newBar(total int64, columns int) *progressbar.ProgressBar {
	const figuresWidth = 58
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetWidth(max(5, columns-figuresWidth)),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionUseIECUnits(true),
		progressbar.OptionSetTheme(progressbar.ThemeASCII), progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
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
	close(p.finished)
	// Finishing the bar would show it full for a moment, whatever has been done.
	p.pause(func() { p.bar = nil })
}
