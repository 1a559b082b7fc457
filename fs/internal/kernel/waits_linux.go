package kernel

import (
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const tick = 50 * time.Millisecond

// A mood is how long a connection lets its requests wait.
type mood int

const (
	patient mood = iota
	hurried
	ended
)

// A wait is a request that has yet to be answered. Its worker uses it again and again.
type wait struct {
	facts
	unique    uint64
	isRead    bool
	cancel    chan struct{} // a read's; go-fuse has the others'
	abandoned bool
	index     int // in waits.all
}

func (w *wait) reset(in *fuse.InHeader) {
	if w.cancel == nil || w.abandoned {
		w.cancel = make(chan struct{})
	}
	*w = wait{facts: facts{pid: in.Pid}, unique: in.Unique, cancel: w.cancel}
}

func (w *wait) resetForRead(in *fuse.ReadIn) {
	w.reset(&in.InHeader)
	w.isRead, w.fillsCache, w.readAhead = true, FillsCache(in), isReadAhead(in)
}

// waits looks at the unanswered requests at every tick, while there are any. It has to
// poll: the kernel tells of a caller's first signal only, and not which it was.
type waits struct {
	interruptHandler func(unique uint64) (found bool)

	mu       sync.Mutex
	all      []*wait
	mood     mood
	watching bool
}

func (t *waits) add(w *wait) {
	t.mu.Lock()
	defer t.mu.Unlock()
	w.index, t.all = len(t.all), append(t.all, w)
	if !t.watching {
		t.watching = true
		go t.watch()
	}
}

func (t *waits) remove(w *wait) {
	t.mu.Lock()
	defer t.mu.Unlock()
	last := t.all[len(t.all)-1]
	t.all[w.index], last.index = last, w.index
	t.all[len(t.all)-1] = nil
	t.all = t.all[:len(t.all)-1]
}

func (t *waits) interrupt(unique uint64) (found bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range t.all {
		if w.unique == unique {
			w.interrupted = true
			return true
		}
	}
	return false
}

func (t *waits) setMood(m mood) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.mood = max(t.mood, m)
}

func (t *waits) currentMood() mood {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.mood
}

// A suspect is a wait as it was at a tick.
type suspect struct {
	facts
	unique uint64
	wait   *wait
}

func (t *waits) watch() {
	for round, more := 0, true; more; round++ {
		time.Sleep(tick)
		var suspects []suspect
		var now situation
		// A stalled disk can hold thousands, so those with no interrupt are judged less often.
		suspects, now, more = t.age(round%5 == 0)
		callers := map[uint32]caller{}
		look := func(pid uint32) caller {
			if _, known := callers[pid]; !known {
				callers[pid] = inspect(pid)
			}
			return callers[pid]
		}
		for _, s := range suspects {
			if s.shouldEnd(now, look) {
				t.abandon(s.wait, s.unique)
			}
		}
	}
}

// age counts a tick for each wait. It returns those to judge, and whether to watch on.
func (t *waits) age(thorough bool) (suspects []suspect, now situation, more bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now.mood = t.mood
	for _, w := range t.all {
		w.waited += tick
		if w.waited >= stalled {
			now.stalled++
		}
		if !w.abandoned && (w.interrupted || t.mood != patient || thorough && w.waited >= stalled) {
			suspects = append(suspects, suspect{w.facts, w.unique, w})
		}
	}
	t.watching = len(t.all) > 0
	return suspects, now, t.watching
}

// abandon closes a request's cancel channel, unless it has been answered meanwhile.
func (t *waits) abandon(w *wait, unique uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// Only a wait that is in the list may be read: any other is its worker's.
	for _, listed := range t.all {
		switch {
		case listed != w || w.unique != unique:
		case w.isRead:
			close(w.cancel)
			w.abandoned = true
		default:
			w.abandoned = t.interruptHandler(unique)
		}
	}
}
