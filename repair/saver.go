package repair

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// lastSweepTime bounds the sweep that delays the end. A later run makes up for it.
const lastSweepTime = 10 * time.Second

// saving never replaces a file: the pieces that a damaged one lacks are kept beside it.
var saving = policy{beside: true}

// A Saver keeps what readers fetch in a download directory, for any number of torrents.
// Failing to write never fails a reader: each cause is logged once.
type Saver struct {
	dir    string
	logger *slog.Logger
	logged sync.Map      // of causes
	turns  chan struct{} // to finish a file
}

// NewSaver makes dir if it is absent. The logger may be nil.
func NewSaver(dir string, logger *slog.Logger) (*Saver, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o777)
	}
	if err != nil {
		return nil, err
	}
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	return &Saver{dir: dir, logger: logger, turns: make(chan struct{}, finishers)}, nil
}

// Attach changes the options for a torrent, so that the directory is its first copy and gets
// what is fetched, as their own Fetched still does. Call finish once reading is over: it names the files that are whole.
func (s *Saver) Attach(t *meta.Torrent, options *verify.Options) (finish func()) {
	k := &keeper{
		Saver: s, dir: directory{s.dir, t}, engine: options.Engine, skipped: options.Hints.Skipped,
		targets: map[meta.File]*target{}, touched: map[meta.File]bool{}, news: make(chan struct{}, 1),
	}
	if len(options.Dirs) == 0 || options.Dirs[0] != s.dir {
		options.Dirs = append([]string{s.dir}, options.Dirs...)
	}
	callers := options.Fetched
	options.Fetched = func(e verify.Extent) {
		k.keep(e)
		if callers != nil {
			callers(e)
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	var sweeper sync.WaitGroup
	sweeper.Go(func() { k.sweepWhenQuiet(ctx) })
	return func() {
		stop()
		sweeper.Wait()
		ctx, cancel := context.WithTimeout(context.Background(), lastSweepTime)
		defer cancel()
		k.sweep(ctx)
		k.mu.Lock()
		k.closed = true
		k.mu.Unlock()
		k.finishing.Wait()
	}
}

func (s *Saver) complain(err error) {
	if err == nil {
		return
	}
	cause := err.Error()
	if errno := syscall.Errno(0); errors.As(err, &errno) {
		cause = errno.Error()
	}
	if _, known := s.logged.LoadOrStore(cause, true); !known {
		s.logger.Warn("can't save what is fetched; reading goes on", "dir", s.dir, "cause", err.Error())
	}
}

// A keeper saves one torrent.
type keeper struct {
	*Saver
	dir       directory
	engine    *verify.Engine
	skipped   []int
	news      chan struct{}
	bare      sync.Once
	finishing sync.WaitGroup

	mu      sync.Mutex
	targets map[meta.File]*target // the unfinished ones
	touched map[meta.File]bool    // since the last sweep
	closed  bool
}

func (k *keeper) keep(e verify.Extent) {
	k.accept(e)
	k.touch(e.File)
}

func (k *keeper) touch(f meta.File) {
	k.mu.Lock()
	k.touched[f] = true
	k.mu.Unlock()
	select {
	case k.news <- struct{}{}:
	default:
	}
}

func (k *keeper) targetOf(f meta.File) *target {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.targets[f] == nil {
		k.targets[f] = newTarget(k.dir, f)
	}
	return k.targets[f]
}

func (k *keeper) accept(e verify.Extent) {
	t := k.targetOf(e.File)
	_, whole, err := t.accept(e, saving)
	k.complain(err)
	k.mu.Lock()
	defer k.mu.Unlock()
	if !whole || k.closed {
		return
	}
	k.finishing.Go(func() {
		k.turns <- struct{}{}
		k.complain(t.finish(saving, nil))
		<-k.turns
		// Should the file be deleted and fetched again, it is saved again.
		k.mu.Lock()
		defer k.mu.Unlock()
		delete(k.targets, t.file)
	})
}
