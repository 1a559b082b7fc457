package disk

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// hangs are the paths at which a call is stuck. Calls at or below them are refused at
// once, so a dead server costs one wait and a few threads, however many files it has.
type hangs struct {
	mu  sync.RWMutex
	all []*hang
}

type hang struct {
	path  string
	since time.Time
}

func (h *hangs) covering(path string) error {
	h.mu.RLock()
	defer h.mu.RUnlock()
	for _, stuck := range h.all {
		rest, hasPrefix := strings.CutPrefix(path, stuck.path)
		endsAtName := rest == "" || rest[0] == '/'
		if hasPrefix && endsAtName {
			return &stall.Error{Path: stuck.path, Since: stuck.since}
		}
	}
	return nil
}

// add notes a hang until its call is done.
func (h *hangs) add(path string, since time.Time, done <-chan struct{}) {
	stuck := &hang{path, since}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.all = append(h.all, stuck)
	go func() {
		<-done
		h.mu.Lock()
		defer h.mu.Unlock()
		h.all = slices.DeleteFunc(h.all, func(other *hang) bool { return other == stuck })
	}()
}

// noteHang notes that a call hangs, and finds the topmost directory above it that does too.
// It asks each for a name that nobody has, since known names may be answered from memory.
func (d *Disk) noteHang(path string, since time.Time, done <-chan struct{}) {
	defer d.hangs.add(path, since, done)
	for end := 1; end <= len(path); end++ {
		if end < len(path) && path[end] != '/' {
			continue
		}
		dir := path[:end]
		if d.hangs.covering(dir) != nil {
			return
		}
		answered := make(chan struct{})
		go func() {
			defer close(answered)
			name := fmt.Sprintf("%s/.torrentfs-%x", dir, rand.Uint64())
			if d.BeforeLookup != nil {
				d.BeforeLookup(name)
			}
			_, _ = os.Lstat(name) // any answer will do
		}()
		select {
		case <-answered:
		case <-time.After(d.Timeout / 4):
			d.hangs.add(dir, since, answered)
			return
		}
	}
}
