package repair

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// What has a file's name may be no damaged copy of it, but another of the torrent's files: its
// lodger. Replacing that must not lose the lodger's only bytes, nor take it from a client.

// An occupiedError is a kind of [ErrDamaged] that overwriting does not cure.
type occupiedError string

func (e occupiedError) Error() string      { return string(e) }
func (occupiedError) Is(target error) bool { return target == ErrDamaged }

// lodgings finds lodgers by where their bytes are read. It is safe for concurrent use.
type lodgings struct {
	hosts map[identity][]*target
	seen  sync.Map // a set of lodging
}

type lodging struct {
	lodger *target
	source string
}

func newLodgings(targets []*target) *lodgings {
	l := &lodgings{hosts: map[identity][]*target{}}
	for _, t := range targets {
		if t != nil && t.old != nil && t.stage == lacking {
			l.hosts[identityOf(t.old)] = append(l.hosts[identityOf(t.old)], t)
		}
	}
	return l
}

// note is told of each extent of t that has matched.
func (l *lodgings) note(t *target, e verify.Extent) {
	if len(l.hosts) == 0 || e.Fetched || e.Source == t.path() {
		return
	}
	if _, known := l.seen.LoadOrStore(lodging{t, e.Source}, nil); known {
		return
	}
	info, err := os.Stat(e.Source)
	if err != nil {
		return
	}
	for _, host := range l.hosts[identityOf(info)] {
		host.mu.Lock()
		if host != t && !slices.Contains(host.lodgers, t) {
			host.lodgers = append(host.lodgers, t)
		}
		host.mu.Unlock()
	}
}

// reserveClientsNames keeps the files that a client has renamed to another entry's name.
func (r *run) reserveClientsNames() {
	torrent, renamed := r.dir.torrent, map[string]meta.File{}
	for i, name := range r.Sources.Hints.Paths {
		if i >= 0 && i < torrent.NumFiles() {
			renamed[filepath.Join(r.dir.path, path.Clean("/"+name))] = torrent.File(i)
		}
	}
	for _, t := range r.targets {
		if t == nil || t.old == nil || len(renamed) == 0 {
			continue
		}
		// The directory need not be the client's, and the size may show that.
		size := t.old.Size()
		if lodger, found := renamed[t.path()]; found && lodger != t.file && (size == lodger.Size() || size != t.file.Size()) {
			t.reserved = occupiedError(fmt.Sprintf("the client keeps %q under this name", lodger.Path()))
		}
	}
}

// replaceWaiting finishes the whole files that were held back, if their lodgers are safe by now.
func (r *run) replaceWaiting(ctx context.Context) error {
	var ready []*target
	for _, t := range r.targets {
		if t == nil || t.old == nil || !r.policy.replace || !t.wanted(r.policy) || !t.stored.hasAll(t.file) {
			continue
		}
		var err error
		for i := 0; i < len(t.lodgers) && err == nil; i++ {
			err = t.lodgers[i].secure(r.policy)
		}
		if err == nil {
			ready = append(ready, t)
		} else if t.fail(err); isFull(err) {
			return err
		}
	}
	finisher, _ := newFinisher(ctx, r.policy)
	for _, t := range ready {
		finisher.add(t)
	}
	return finisher.wait()
}

// secure fails unless all of a lodger is on disk in a file of its own.
func (t *target) secure(p policy) error {
	switch {
	case t.whole() || t.stage == presumed:
		return nil
	case !t.stored.hasAll(t.file):
		return occupiedError(fmt.Sprintf("the file under this name holds pieces of %q, which could not be made whole; move it aside", t.file.Path()))
	case p.dryRun:
		return nil
	}
	return t.withPart(unix.LOCK_SH, func(_ *os.Root, part *part) error { return part.Sync() })
}
