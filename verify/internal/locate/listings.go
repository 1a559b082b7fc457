package locate

import (
	"strings"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

const (
	// coarsestClock is FAT's. A directory that changed so shortly before it was listed may
	// change again without its times showing it.
	coarsestClock = 2 * time.Second
	// relistShare keeps a directory that changes all the time from being listed for more
	// than one part in that many of the time.
	relistShare    = 10
	maxListedNames = 1 << 20
)

// Listings remembers directories for all torrents. The zero value is ready.
type Listings struct {
	mu          sync.RWMutex
	directories map[string]*listing
	weight      int
}

// A listing is immutable.
type listing struct {
	names           *names // nil if there is no such directory
	state           disk.File
	listed, checked time.Time
	cost            time.Duration
}

func (l *Listings) known(path string) *listing {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.directories[path]
}

// of returns the names in a directory. It fails only inconclusively.
func (l *Listings) of(lookup disk.Lookup, area *disk.Area, path string) (*names, error) {
	known := l.known(path)
	if known != nil && lookup.Accepts(known.checked, 0) {
		return known.names, nil
	}
	start := time.Now()
	state, err := area.Stat(lookup, path)
	if stall.Inconclusive(lookup.Context, err) {
		return nil, err
	}
	fresh := &listing{state: state, listed: start, checked: start}
	isDir := err == nil && state.IsDir()
	if isDir && known.isCurrent(lookup, state) {
		*fresh = *known
		fresh.checked = start
	} else if isDir {
		entries, err := area.ReadDir(lookup, path)
		if err != nil {
			return nil, err
		}
		fresh.names = newNames(entries)
		fresh.cost = time.Since(start)
	}
	l.remember(path, fresh)
	return fresh.names, nil
}

// isCurrent reports whether a listing, which may be nil, will do for a directory in that state.
func (known *listing) isCurrent(lookup disk.Lookup, state disk.File) bool {
	if known == nil || known.names == nil {
		return false
	}
	unchanged := known.state == state && known.listed.Sub(state.Changed()).Abs() > coarsestClock
	return unchanged || lookup.Accepts(known.listed, relistShare*known.cost)
}

// weight is capped. Otherwise a huge directory and its parents would evict each other for
// every file.
func (known *listing) weight() int {
	const ownWeight = 8
	if known == nil {
		return 0
	}
	if known.names == nil {
		return ownWeight
	}
	return ownWeight + min(len(known.names.sorted), maxListedNames/8)
}

func (l *Listings) remember(path string, fresh *listing) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.weight += fresh.weight() - l.directories[path].weight()
	if l.directories == nil || l.weight > maxListedNames {
		l.directories = map[string]*listing{}
		l.weight = fresh.weight()
	}
	l.directories[path] = fresh
}

// showsAbsent reports whether listings that this lookup has made show that a path isn't there.
// That spares a call for each file of a download that is absent.
func (l *Listings) showsAbsent(lookup disk.Lookup, dir, relative string) bool {
	for name := range strings.SplitSeq(relative, "/") {
		known := l.known(dir)
		switch {
		case known == nil || !lookup.Accepts(known.listed, 0):
			return false
		case known.names == nil:
			return true
		case !known.names.has(name):
			return len(known.names.sorted) > 0 // one that can't be listed may still be entered
		}
		dir = join(dir, name)
	}
	return false
}

// join is path.Join for parts that are already clean.
func join(root, relative string) string {
	switch {
	case relative == ".":
		return root
	case root == "/":
		return root + relative
	}
	return root + "/" + relative
}
