package library

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/torrentfs/torrentfs/clients"
)

const (
	// settleTime lets a burst of writes end before the directory is read again.
	settleTime = 200 * time.Millisecond
	// pollInterval applies to changes that raise no event.
	pollInterval = time.Second
	// A large collection is read less often. The pause is this many times what the last read
	// took, and at most this many times the usual pause.
	eventPauseFactor, pollPauseFactor = 5, 20
)

// A watchable is torrents on disk. Its methods are those of [clients.Collection].
type watchable interface {
	Read() ([]*clients.Entry, error)
	Dirs() (dirs []string, complete bool)
	Touch(path string) bool
}

// A watcher reads a collection of torrents, or one of them, again whenever it may have changed.
type watcher struct {
	collection watchable
	logger     *slog.Logger
	events     *fsnotify.Watcher // nil if the system has none to give
	requests   chan struct{}
	news       chan struct{}
	done       chan struct{}
	stop       func()

	watched     map[string]os.FileInfo
	lastProblem string
}

func newWatcher(collection watchable, logger *slog.Logger) *watcher {
	w := &watcher{
		collection: collection, logger: logger, watched: map[string]os.FileInfo{},
		requests: make(chan struct{}, 1), news: make(chan struct{}, 1), done: make(chan struct{}),
	}
	var err error
	w.events, err = fsnotify.NewWatcher()
	if err != nil {
		logger.Warn("can't watch the directory, so it is polled", "cause", err)
	}
	w.stop = sync.OnceFunc(func() {
		close(w.done)
		if w.events != nil {
			_ = w.events.Close() // nothing is lost if this fails
		}
	})
	w.watch()
	return w
}

// watch reports whether every change since the last read has raised an event, and every
// later one will.
func (w *watcher) watch() (covered bool) {
	if w.events == nil {
		return false
	}
	dirs, covered := w.collection.Dirs()
	active := w.events.WatchList()
	for dir := range w.watched {
		if !slices.Contains(dirs, dir) {
			_ = w.events.Remove(dir) // fails if it is gone
			delete(w.watched, dir)
		}
	}
	for _, dir := range dirs {
		info, err := os.Stat(dir)
		if err == nil && slices.Contains(active, dir) && os.SameFile(info, w.watched[dir]) {
			continue
		}
		_ = w.events.Remove(dir) // fails if it was not watched
		covered = false
		if err == nil && w.events.Add(dir) == nil {
			w.watched[dir] = info
		}
	}
	return covered
}

// requestRead asks for a read some time soon. It covers what raises no event, such as a
// change on a network file system, without costing an idle library anything.
func (w *watcher) requestRead() {
	select {
	case w.requests <- struct{}{}:
	default:
	}
}

// readSoon is for a change that is certain, and raises no event.
func (w *watcher) readSoon() {
	select {
	case w.news <- struct{}{}:
	default:
	}
}

// run calls update after each read, until the watcher is stopped.
func (w *watcher) run(update func([]*clients.Entry)) {
	var events <-chan fsnotify.Event
	var overflows <-chan error
	if w.events != nil {
		events, overflows = w.events.Events, w.events.Errors
	}
	// The first read came before the watches, so one more is due in any case.
	timer := time.NewTimer(pollInterval)
	defer timer.Stop()
	due := time.Now().Add(pollInterval) // zero while no read is planned
	var took time.Duration
	readWithin := func(usual, factor time.Duration) {
		delay := max(usual, factor*min(took, usual))
		if at := time.Now().Add(delay); due.IsZero() || at.Before(due) {
			due = at
			timer.Reset(delay)
		}
	}
	for {
		select {
		case <-w.done:
			return
		case event := <-events:
			if w.collection.Touch(event.Name) || isLinkFile(filepath.Base(event.Name)) {
				readWithin(settleTime, eventPauseFactor)
			}
		case <-w.news:
			readWithin(settleTime, eventPauseFactor)
		case err := <-overflows:
			w.logger.Debug("lost track of the directory, so it is read again", "cause", err)
			readWithin(settleTime, eventPauseFactor)
		case <-w.requests:
			readWithin(pollInterval, pollPauseFactor)
		case <-timer.C:
			start := time.Now()
			succeeded := w.read(update)
			due = time.Time{}
			took = time.Since(start)
			if covered := w.watch(); !covered || !succeeded {
				readWithin(pollInterval, pollPauseFactor)
			}
		}
	}
}

func (w *watcher) read(update func([]*clients.Entry)) (succeeded bool) {
	entries, err := w.collection.Read()
	// A directory that is gone is empty; one that fails to list is not.
	if err == nil || errors.Is(err, os.ErrNotExist) {
		update(entries)
	}
	if err == nil {
		w.lastProblem = ""
	} else if err.Error() != w.lastProblem {
		w.lastProblem = err.Error()
		w.logger.Error("can't list the torrents", "cause", err)
	}
	return err == nil
}
