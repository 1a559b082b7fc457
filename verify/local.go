package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// localFiles is the view of one torrent's files on disk. Several Data may share it, so it
// must not keep any of them in memory.
type localFiles struct {
	torrent      *meta.Torrent
	engine       *Engine
	dirs         []string // absolute
	search       bool
	useSavePaths bool

	copies *copies.Copies
	// bytesHashed counts what was hashed to identify files.
	bytesHashed atomic.Int64

	mu      sync.Mutex // makes the places and skipped come from the same hints
	skipped []int
}

// localFilesFor returns the view that options ask for: another Data's, or a new one.
func localFilesFor(t *meta.Torrent, options Options) (*localFiles, error) {
	if other := options.SameFiles; other != nil {
		if other.torrent != t {
			return nil, errors.New("can't share the files of another torrent")
		}
		return other.local, nil
	}
	l := &localFiles{
		torrent:      t,
		engine:       cmp.Or(options.Engine, defaultEngine()),
		search:       options.Search,
		useSavePaths: options.UseSavePaths,
		skipped:      options.Hints.Skipped,
	}
	for _, dir := range options.Dirs {
		absolute, err := abspath.Of(dir)
		if err == nil && !options.AllowAbsent {
			err = l.engine.places.Disk.Area(absolute).Exists(disk.Now(context.Background()), dir)
		}
		if err != nil && !stall.Is(err) {
			return nil, fmt.Errorf("can't use the data: %w", err)
		}
		l.dirs = append(l.dirs, absolute)
	}
	l.copies = copies.New(l.placesFor(options.Hints))
	return l, nil
}

func (l *localFiles) setHints(hints Hints) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.skipped = hints.Skipped
	l.copies.Move(l.placesFor(hints))
}

// placesFor returns where to look, given the hints.
func (l *localFiles) placesFor(hints Hints) *copies.Places {
	where := copies.Where{
		Dirs:   l.dirs,
		Search: l.search,
		Hints:  locate.Hints{SavePaths: hints.SavePaths, Root: hints.Root, Paths: hints.Paths, PartFileDir: hints.PartFileDir},
	}
	for _, path := range hints.SavePaths {
		path = filepath.Clean(path)
		if l.useSavePaths && filepath.IsAbs(path) && !slices.Contains(where.Recorded, path) {
			where.Recorded = append(where.Recorded, path)
		}
	}
	return l.engine.places.Places(l.torrent, where, &l.bytesHashed)
}

// skippedFiles returns the latest [Hints.Skipped].
func (l *localFiles) skippedFiles() []int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.skipped
}

// selectedFiles returns, by file, whether the client has selected it. It returns nil if all are.
func (l *localFiles) selectedFiles() (selected []bool) {
	for _, i := range l.skippedFiles() {
		if i < 0 || i >= l.torrent.NumFiles() {
			continue
		}
		if selected == nil {
			selected = slices.Repeat([]bool{true}, l.torrent.NumFiles())
		}
		selected[i] = false
	}
	return selected
}
