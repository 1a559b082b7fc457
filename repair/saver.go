package repair

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	// lastCheckTimeout bounds the check of unfinished files that delays the end. A later run makes up for it.
	lastCheckTimeout = 10 * time.Second
	// finishTimeout is how long the end waits for a disk on which nothing moves.
	finishTimeout = 30 * time.Second
	// saveLockTimeout is how long one locked file may hold up the saving of the others.
	saveLockTimeout = 300 * time.Millisecond
)

// A Saver keeps what readers fetch in a download directory, for any number of torrents. It never
// replaces a file: the pieces that a damaged one lacks are kept beside it. Failing to write
// never fails a reader, and a disk that stalls holds none up: each cause is logged once.
type Saver struct {
	dir    string
	logger *slog.Logger
	logged sync.Map // of causes
	files  *fileWriter
	queue  *saveQueue
	turns  chan struct{} // to finish a file

	mu     sync.Mutex
	others func() ([]Job, error)
}

// NewSaver makes dir if it is absent. The logger may be nil.
func NewSaver(dir string, logger *slog.Logger) (*Saver, error) {
	dir, err := abspath.Of(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o777)
	}
	if err != nil {
		return nil, err
	}
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	s := &Saver{dir: dir, logger: logger, turns: make(chan struct{}, maxFinishing)}
	folders := newFolders(true, nil)
	s.queue = newSaveQueue(folders.closeAll)
	s.files = &fileWriter{
		ctx: context.Background(), folders: folders, lockTimeout: saveLockTimeout, notify: s.complain, advanced: s.queue.advanced,
	}
	return s, nil
}

// Protect names torrents whose unfinished files in the directory must survive, as for [RunAll].
// others is called when an unfinished file is found that might be continued.
func (s *Saver) Protect(others func() ([]Job, error)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.others = others
}

// Attach changes the options for a torrent, so that the directory is its first copy and gets
// what is fetched, as their own Fetched still does. If they have SameFiles, that must have the
// directory as its first copy already. Call finish once reading is over: it names the files
// that are whole.
func (s *Saver) Attach(t *meta.Torrent, options *verify.Options) (finish func()) {
	if len(options.Dirs) == 0 || options.Dirs[0] != s.dir {
		options.Dirs = append([]string{s.dir}, options.Dirs...)
	}
	local := verify.Options{
		Dirs: options.Dirs, Hints: options.Hints, UseSavePaths: options.UseSavePaths, Engine: options.Engine,
		SameFiles: options.SameFiles, AllowAbsent: true,
	}
	k := newTorrentSaver(s, t, local)
	callers := options.Fetched
	options.Fetched = func(e verify.Extent) {
		k.enqueue(e)
		if callers != nil {
			callers(e)
		}
	}
	return k.finish
}

func (s *Saver) newGuard(own claims.Torrent) *guard {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &guard{own: []claims.Torrent{own}, others: s.others}
}

func (s *Saver) complain(err error) {
	if err == nil {
		return
	}
	cause := err.Error()
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		cause = errno.Error()
	}
	if _, known := s.logged.LoadOrStore(cause, true); !known {
		s.logger.Warn("can't save what is fetched; reading goes on", "dir", s.dir, "cause", err.Error())
	}
}
