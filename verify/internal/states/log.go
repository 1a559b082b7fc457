package states

import (
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

const (
	keptEntries = 100
	// maxRemembered bounds the memory of what was logged; past it, lines may repeat.
	maxRemembered = 1 << 16
)

// An Entry is a failure that reached a reader.
type Entry struct {
	Time  time.Time
	File  string
	Piece *int // nil if the file could not be opened
	Cause string
}

// A Log reports each failure once, until it is mended, and keeps the latest.
type Log struct {
	Logger *slog.Logger // may be nil

	mu      sync.Mutex
	latest  []Entry
	pieces  map[int][]refused
	files   map[meta.File]string // what was last said on opening
	damaged map[string]bool      // by path on disk
}

type refused struct {
	file meta.File
	kind error
}

// Refused notes a read that failed.
func (l *Log) Refused(file meta.File, bad *Refusal) {
	seen := refused{file: file}
	for _, kind := range []error{ErrMissing, ErrCorrupt, ErrUnverifiable} {
		if errors.Is(bad, kind) {
			seen.kind = kind
		}
	}
	l.mu.Lock()
	isNew := !slices.Contains(l.pieces[bad.Piece], seen)
	if isNew {
		l.pieces = bounded(l.pieces)
		l.pieces[bad.Piece] = append(l.pieces[bad.Piece], seen)
		l.keep(Entry{time.Now().UTC(), file.Path(), new(bad.Piece), bad.Err.Error()})
	}
	l.mu.Unlock()
	if isNew && l.Logger != nil {
		l.Logger.Error("read refused", "file", file.Path(), "piece", bad.Piece, "cause", bad.Err)
	}
}

// Opened notes a file that can't be opened, or is longer on disk than it should be.
func (l *Log) Opened(file meta.File, err error, excess int64) {
	remark := ""
	if err != nil {
		remark = err.Error()
	} else if excess > 0 {
		remark = "ignoring bytes past the end of a file"
	}
	l.mu.Lock()
	isNew := remark != "" && l.files[file] != remark
	if remark == "" {
		delete(l.files, file)
	} else if isNew {
		l.files = bounded(l.files)
		l.files[file] = remark
		if err != nil {
			l.keep(Entry{time.Now().UTC(), file.Path(), nil, remark})
		}
	}
	l.mu.Unlock()
	if !isNew || l.Logger == nil {
		return
	}
	if err != nil {
		l.Logger.Error("open refused", "file", file.Path(), "cause", err)
	} else {
		l.Logger.Warn(remark, "file", file.Path(), "bytes", excess)
	}
}

// Damaged notes a file on disk that has bad bytes of an entry, which another copy has given instead.
func (l *Log) Damaged(file meta.File, path string) {
	if l.Logger == nil {
		return
	}
	l.mu.Lock()
	isNew := !l.damaged[path]
	if isNew {
		l.damaged = bounded(l.damaged)
		l.damaged[path] = true
	}
	l.mu.Unlock()
	if isNew {
		l.Logger.Warn("a copy is damaged, and another gave the good bytes", "file", file.Path(), "source", path)
	}
}

// bounded returns a map that can take another entry: this one, or a new one if it is full.
func bounded[K comparable, V any](remembered map[K]V) map[K]V {
	if remembered == nil || len(remembered) >= maxRemembered {
		return map[K]V{}
	}
	return remembered
}

func (l *Log) keep(i Entry) {
	l.latest = append(l.latest[max(0, len(l.latest)+1-keptEntries):], i)
}

// Mended lets a piece's next failure be logged again.
func (l *Log) Mended(piece int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.pieces, piece)
}

// Latest returns the latest failures, oldest first.
func (l *Log) Latest() []Entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	return append([]Entry{}, l.latest...)
}
