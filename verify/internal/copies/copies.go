// Package copies knows where on disk each file of a torrent may be, best first, and
// notices when that changes. It gives candidates, never conclusions, and looks no further
// than it must: a later place is not touched while an earlier one serves.
package copies

import (
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// Copies is safe for concurrent use.
type Copies struct {
	torrent *meta.Torrent
	began   time.Time

	mu       sync.Mutex // never held across I/O
	places   *Places
	watchers []Watcher
	entries  []entry // by file; made on first use, so an untouched torrent costs nothing
}

type entry struct {
	found *Found
	seen  time.Duration // after began; 0 if the next lookup must not rely on it
	steps int32         // that were taken
	// needed is how many steps are always taken, since a piece has failed with fewer.
	needed int32
}

// A Watcher is told of changes in order, under the lock of the Copies.
type Watcher interface {
	// Found is called whenever a file's copies are not what they were.
	Found(meta.File, *Found)
	// SetHasDirs says whether there is anywhere to look.
	SetHasDirs(bool)
}

// New returns a view that has not looked for anything yet.
func New(places *Places) *Copies {
	return &Copies{torrent: places.torrent, began: time.Now().Add(-time.Hour), places: places}
}

// Watch tells w what has been found so far, and then of each change until Unwatch.
func (c *Copies) Watch(w Watcher) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.watchers = append(c.watchers, w)
	w.SetHasDirs(!c.places.IsEmpty())
	for i, e := range c.entries {
		if e.found != nil {
			w.Found(c.torrent.File(i), e.found)
		}
	}
}

// Unwatch forgets w.
func (c *Copies) Unwatch(w Watcher) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.watchers = slices.DeleteFunc(c.watchers, func(other Watcher) bool { return other == w })
}

// Places returns where it looks.
func (c *Copies) Places() *Places {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.places
}

// Paths yields the path of each copy that has been found. The view is locked meanwhile.
func (c *Copies) Paths(yield func(string) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.entries {
		if e.found == nil {
			continue
		}
		for _, found := range e.found.Copies {
			if !yield(found.Name()) {
				return
			}
		}
	}
}

// Move has it look elsewhere from now on.
func (c *Copies) Move(places *Places) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.places = places
	for i := range c.entries {
		c.entries[i] = entry{found: c.entries[i].found}
	}
	for _, w := range c.watchers {
		w.SetHasDirs(!places.IsEmpty())
	}
}

// A reach says how far to look.
type reach int

const (
	byName reach = iota
	untilServed
	further
)

// Find returns the copies of a file, up to the first that has all of it. It fails only
// when the lookup's context ends.
func (c *Copies) Find(lookup disk.Lookup, f meta.File) (*Found, error) {
	return c.find(lookup, f, untilServed)
}

// FindByName is Find, but starts no search.
func (c *Copies) FindByName(lookup disk.Lookup, f meta.File) (*Found, error) {
	return c.find(lookup, f, byName)
}

// Widen is Find for a file whose copies have failed. It goes on to the next place that
// has another, if any does.
func (c *Copies) Widen(lookup disk.Lookup, f meta.File) (*Found, error) {
	return c.find(lookup, f, further)
}

// WidenUntil offers a file's copies to enough, and then more and more of them, until it
// reports true or there are no others. It returns the last that it offered.
func (c *Copies) WidenUntil(lookup disk.Lookup, f meta.File, enough func(*Found) bool) (last *Found, satisfied bool, err error) {
	found, err := c.Find(lookup, f)
	for err == nil && found != last {
		if enough(found) {
			return found, true, nil
		}
		last = found
		found, err = c.Widen(lookup, f)
	}
	return last, false, err
}

func (c *Copies) find(lookup disk.Lookup, f meta.File, how reach) (*Found, error) {
	for {
		places, before := c.get(f)
		after := before
		if before.seen == 0 || !lookup.Accepts(c.began.Add(before.seen), 0) {
			if how == byName && int(before.steps) > places.byName() {
				return before.found, nil // only a search could tell better
			}
			after = entry{found: nothing, seen: time.Since(c.began), needed: before.needed}
		}
		after = places.advance(lookup, f, after, how)
		if lookup.Err() != nil {
			return nil, lookup.Err()
		}
		if after == before {
			return after.found, nil
		}
		if after.found.equal(before.found) {
			after.found = before.found
		}
		if after.found.Stalled != nil {
			after.seen = 0
		}
		if c.replace(places, f, before, after) {
			return after.found, nil
		}
	}
}

func (c *Copies) get(f meta.File) (*Places, entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = make([]entry, c.torrent.NumFiles())
	}
	return c.places, c.entries[f.Index()]
}

// replace reports false if somebody else has seen something else meanwhile.
func (c *Copies) replace(places *Places, f meta.File, before, after entry) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := &c.entries[f.Index()]
	if c.places != places || now.found != before.found {
		return false
	}
	after.needed = max(after.needed, now.needed)
	*now = after
	if after.found != before.found {
		for _, w := range c.watchers {
			w.Found(f, after.found)
		}
	}
	return true
}

// advance looks in further places, as far as how says, and returns the entry with what they held.
func (p *Places) advance(lookup disk.Lookup, f meta.File, e entry, how reach) entry {
	limit := len(p.steps)
	if how == byName || f.Size() == 0 {
		limit = p.byName()
	}
	if int(e.steps) >= limit || !f.Mode().IsRegular() {
		return e
	}
	if how != further && e.isEnough(e.found, f) {
		return e
	}
	found := &Found{slices.Clone(e.found.Copies), e.found.Unusable, e.found.Stalled}
	take := func() {
		s := p.steps[e.steps]
		copies, err := s.find(lookup, f)
		found.add(copies, s.rank)
		if stall.Is(err) {
			found.Stalled = err
		} else if found.Unusable == nil {
			found.Unusable = err
		}
		e.steps++
		if int(e.steps) == p.byName() && how != byName {
			p.promote(lookup, f, found)
		}
	}
	for int(e.steps) < limit && !e.isEnough(found, f) {
		take()
	}
	if how == further {
		before := score(found)
		for int(e.steps) < limit && score(found) == before {
			take()
		}
		e.needed = e.steps
	}
	e.found = found
	if found.equal(nothing) {
		e.found = nothing
	}
	return e
}

// isEnough reports whether the entry's steps, which have given these copies, will do until a piece fails.
func (e entry) isEnough(found *Found, f meta.File) bool {
	return e.steps >= e.needed && found.serves(f)
}

// score grows with each copy that is found, and whenever one becomes surer.
func score(found *Found) (sum int) {
	for _, c := range found.Copies {
		sum += 1 + int(source.Guess-c.Match)
	}
	return sum
}
