// Package states records what is known of a torrent's pieces and files, and why. It only
// describes the data: no byte is ever served because of a verdict here.
package states

import (
	"errors"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	// FaultLifetime is how long a failure stands before the piece is read again. The
	// kernel retries page by page, which must not hash the piece each time.
	FaultLifetime = 500 * time.Millisecond
	// maxRecent is when expired faults are removed.
	maxRecent = 1024
)

// A Table is safe for concurrent use.
type Table struct {
	mu     sync.Mutex
	now    Snapshot
	epoch  uint64 // counts the changes seen on disk
	recent map[int]recentFault
}

type recentFault struct {
	*Fault
	expires time.Time
}

// NewTable returns a table in which nothing is known. The remote, unless nil, is where
// files that aren't on disk are expected.
func NewTable(t *meta.Torrent, remote *source.Remote) *Table {
	return &Table{now: Snapshot{Torrent: t, remote: remote}}
}

// SetHasDirs says whether there is anywhere on disk to look.
func (t *Table) SetHasDirs(has bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.now.hasDirs = has
}

// ready makes the tables on first use, so an untouched torrent costs nothing. It needs t.mu.
func (t *Table) ready() *Snapshot {
	s := &t.now
	if s.files == nil {
		s.pieces = make([]State, s.Torrent.NumPieces())
		s.files = make([]file, s.Torrent.NumFiles())
		s.filesAtFault = map[int][]meta.File{}
		s.details = map[int]details{}
		s.flaws = map[int][]Flaw{}
		t.recent = map[int]recentFault{}
	}
	return s
}

// Found notes a file's copies, and withdraws the verdicts that may no longer hold.
func (t *Table) Found(f meta.File, found *copies.Found) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.ready()
	suppliers := s.Suppliers(f)
	before := s.files[f.Index()].found
	s.files[f.Index()].found = found
	if before == nil {
		return
	}
	// A copy that does not answer is not taken to have changed.
	answers := found.Stalled == nil
	lostSupplier := slices.ContainsFunc(suppliers, func(c source.Copy) bool { return !c.IsRemote() && !s.isPresent(f, c) })
	hasChanged := lostSupplier || hasNewRecordedCopy(before, found, suppliers)
	goodStands := !answers || !hasChanged
	if !goodStands {
		suppliers = nil
		t.epoch++
	}
	s.setSuppliers(f, suppliers)
	s.edit(f, func(d *details) {
		d.readError = nil
		d.unfetched = nil
	})
	for piece, end := f.Pieces(); piece < end; piece++ {
		state := s.pieces[piece]
		stands := state == Good && goodStands
		if stands && answers && s.hasStaleFlaw(f, piece) {
			stands = false
			t.epoch++ // or cached blocks would keep the copy from being examined again
		}
		if state != Unchecked && !stands {
			t.withdraw(f, piece)
		}
	}
}

func (t *Table) withdraw(f meta.File, piece int) {
	s := &t.now
	if s.pieces[piece] != Good {
		t.epoch++ // blocks from before it failed must not stand in for reading it again
	}
	t.set(piece, Unchecked, nil)
	s.files[f.Index()].changed = true
	if first, end := f.Pieces(); piece == first || piece == end-1 {
		for span := range s.Torrent.Spans(s.Torrent.Piece(piece)) {
			s.files[span.File.Index()].changed = true
		}
	}
}

func (t *Table) set(piece int, state State, filesAtFault []meta.File) {
	s := &t.now
	if old := s.pieces[piece]; old == Missing || old == Corrupt {
		delete(s.filesAtFault, piece)
		delete(t.recent, piece)
	}
	s.pieces[piece] = state
	delete(s.flaws, piece)
	if filesAtFault != nil {
		s.filesAtFault[piece] = filesAtFault
	}
}

// Good records that a plan matched, and the flaws of other copies, unless any has changed since.
func (t *Table) Good(piece int, plan hashing.Plan, flaws ...Flaw) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.ready()
	for _, part := range plan {
		if !part.IsRemote() && !s.isPresent(part.Span.File, part.Copy) {
			return
		}
	}
	for _, flaw := range flaws {
		if !s.isPresent(flaw.File, flaw.Copy) {
			return
		}
	}
	t.set(piece, Good, nil)
	if len(flaws) > 0 {
		s.flaws[piece] = flaws
	}
	for _, part := range plan {
		s.addSupplier(part.Span.File, part.Copy)
	}
}

// A Basis is a file's copies as they were when it was read.
type Basis struct {
	File  meta.File
	Found *copies.Found
}

func (s *Snapshot) isCurrent(bases []Basis) bool {
	return !slices.ContainsFunc(bases, func(b Basis) bool { return s.files[b.File.Index()].found != b.Found })
}

// Bad records a fault, unless the copies of the piece's files have changed since. With a
// nil fault, the piece becomes unchecked.
func (t *Table) Bad(piece int, fault *Fault, bases []Basis) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.ready()
	switch {
	case !s.isCurrent(bases):
		return
	case fault == nil:
		t.set(piece, Unchecked, nil)
		return
	case len(fault.Lacks) == 0:
		t.set(piece, Corrupt, fault.filesAtFault(len(bases)))
	default:
		t.set(piece, Missing, fault.filesAtFault(len(bases)))
	}
	if fault.Unfetched != nil {
		for _, basis := range bases {
			s.edit(basis.File, func(d *details) { d.unfetched = fault.Unfetched })
		}
	}
	for _, lack := range fault.Lacks {
		if !errors.Is(lack.Why, hashing.ErrNowhere) && !errors.Is(lack.Why, hashing.ErrZeros) {
			s.edit(lack.File, func(d *details) { d.readError = lack.Why })
		}
	}
}

// Hold makes reads of a piece that has just been recorded as bad fail at once, for [FaultLifetime].
func (t *Table) Hold(piece int, fault *Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if state := t.now.Piece(piece); state != Missing && state != Corrupt {
		return
	}
	now := time.Now()
	if len(t.recent)%maxRecent == maxRecent-1 {
		maps.DeleteFunc(t.recent, func(_ int, f recentFault) bool { return now.After(f.expires) })
	}
	t.recent[piece] = recentFault{fault, now.Add(FaultLifetime)}
}

// Delivered notes a remote copy that has sent bytes of a file, right or wrong.
func (t *Table) Delivered(c source.RemoteFile) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ready().edit(c.File, func(d *details) { d.remote = c.Remote })
}

// Suppliers returns the copies that a file's good pieces came from.
func (t *Table) Suppliers(f meta.File) []source.Copy {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.ready().Suppliers(f)
}

// Whole records that one copy has all of a file's good pieces.
func (t *Table) Whole(basis Basis, c source.Copy) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s := t.ready(); s.isCurrent([]Basis{basis}) {
		s.setSuppliers(basis.File, []source.Copy{c})
	}
}

// Epoch returns how many changes have been seen.
func (t *Table) Epoch() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.epoch
}

// Opened returns the epoch, and whether verdicts on a file were withdrawn since it was last opened.
func (t *Table) Opened(f meta.File) (epoch uint64, changed bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	entry := &t.ready().files[f.Index()]
	changed = entry.changed
	entry.changed = false
	return t.epoch, changed
}

// CacheRule returns a piece's fault if it is being held. It also says how recent the
// piece's cached blocks and proof must be for a file that was opened in an epoch. They are
// right whatever their age, but passing them over is what makes the state follow the disk.
// A file that was open before a change keeps using them, so streaming from a running
// download doesn't start over at each write.
func (t *Table) CacheRule(piece int, opened uint64) (minEpoch uint64, held *Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch t.now.Piece(piece) {
	case Good:
		return 0, nil
	case Unchecked:
		return opened, nil
	default:
		if f, found := t.recent[piece]; found && time.Now().Before(f.expires) {
			held = f.Fault
		}
		return math.MaxUint64, held
	}
}

// Piece returns the state of a piece.
func (t *Table) Piece(piece int) State {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.now.Piece(piece)
}

// Describe says what is known of one file.
func (t *Table) Describe(f meta.File) Description {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.now
	if len(s.flaws) > 0 {
		s.judgements = s.judge([]meta.File{f})
	}
	return s.Describe(f)
}

// HasMatchedWhole reports whether each of a file's pieces has matched in some copy.
func (t *Table) HasMatchedWhole(f meta.File) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.ready().hasMatchedWhole(f)
}

// LackingNeighbours returns a file that each of f's edges lacks, which may have arrived since.
func (t *Table) LackingNeighbours(f meta.File) (neighbours []meta.File) {
	t.mu.Lock()
	defer t.mu.Unlock()
	first, end := f.Pieces()
	for _, piece := range []int{first, end - 1} {
		if filesAtFault := t.now.filesAtFault[piece]; len(filesAtFault) > 0 {
			neighbours = append(neighbours, filesAtFault[0])
		}
	}
	return neighbours
}

// Snapshot returns a copy of all that is known.
func (t *Table) Snapshot() *Snapshot {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.now
	s.pieces = slices.Clone(s.pieces)
	s.files = slices.Clone(s.files)
	s.filesAtFault = maps.Clone(s.filesAtFault)
	s.details = maps.Clone(s.details)
	s.flaws = maps.Clone(s.flaws)
	s.judgements = s.judge(s.filesWithFlaws())
	return &s
}
