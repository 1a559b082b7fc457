package states

import (
	"errors"
	"math"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// twoFiles returns a table for files that share their one piece, and have been found.
func twoFiles(t *testing.T) (*Table, []Basis, hashing.Plan) {
	t.Helper()
	torrent, err := meta.Parse(fixture.New(fixture.V1, "t", fixture.Leaf, fixture.NoiseFiles(100, "a", "b")...).Bytes())
	fixture.Check(t, err)
	table := NewTable(torrent, nil)
	table.SetHasDirs(true)
	var bases []Basis
	var plan hashing.Plan
	for f := range torrent.Files() {
		bases = append(bases, Basis{f, foundAt(f.Path())})
		plan = append(plan, hashing.Part{Copy: bases[f.Index()].Found.Copies[0], Span: source.Whole(f)})
		table.Found(f, bases[f.Index()].Found)
	}
	return table, bases, plan
}

func foundAt(paths ...string) *copies.Found {
	found := &copies.Found{}
	for _, path := range paths {
		found.Copies = append(found.Copies, source.Copy{Location: disk.File{Path: path, Size: 100}})
	}
	return found
}

func TestGoodStandsUntilItsSupplierChanges(t *testing.T) {
	table, bases, plan := twoFiles(t)
	a := bases[0].File
	table.Good(0, plan)
	table.Found(a, foundAt("new", "a"))
	fixture.Same(t, "another copy", []any{table.Piece(0), table.Describe(a).Source}, []any{Good, "a"})
	table.Found(a, &copies.Found{Stalled: errors.New("hangs")})
	fixture.Same(t, "a copy that hangs", table.Piece(0), Good)
	table.Found(a, foundAt("new"))
	epoch, changed := table.Opened(bases[1].File)
	fixture.Same(t, "gone", []any{table.Piece(0), epoch, changed}, []any{Unchecked, uint64(1), true})
	table.Good(0, plan)
	table.Bad(0, &Fault{}, bases)
	fixture.Same(t, "verdicts on what was there before", table.Piece(0), Unchecked)
}

func TestAFaultIsToldFromEachFilesSideAndHeldUntilAChange(t *testing.T) {
	table, bases, _ := twoFiles(t)
	a := bases[0].File
	b := bases[1].File
	for _, c := range []struct {
		fault  *Fault
		states []State
		errs   []error
	}{
		{&Fault{}, []State{Corrupt, Corrupt}, []error{ErrCorrupt, ErrCorrupt}},
		{&Fault{Blamed: &b}, []State{Unverifiable, Corrupt}, []error{ErrUnverifiable, ErrCorrupt}},
		{&Fault{Lacks: []hashing.Lack{{File: a, Why: hashing.ErrZeros}}}, []State{Incomplete, Unverifiable}, []error{ErrMissing, ErrUnverifiable}},
	} {
		table.Bad(0, c.fault, bases)
		table.Hold(0, c.fault)
		minEpoch, held := table.CacheRule(0, 0)
		fixture.Same(t, "standing", minEpoch == math.MaxUint64 && held == c.fault, true)
		for i, f := range []meta.File{a, b} {
			fixture.Same(t, f.Path(), []any{table.Describe(f).State, errors.Is(c.fault.Refusal(f, 0), c.errs[i])}, []any{c.states[i], true})
		}
	}
	before := table.Snapshot()
	table.Found(a, foundAt("a", "new"))
	_, held := table.CacheRule(0, 0)
	fixture.Same(t, "after a change", []any{held == nil, table.Piece(0), before.Piece(0)}, []any{true, Unchecked, Missing})
}

func TestTheLogKeepsTheLatestFailuresOnceEach(t *testing.T) {
	_, bases, _ := twoFiles(t)
	var log Log
	for i := range 2 * (keptEntries + 1) {
		log.Refused(bases[0].File, &Refusal{i / 2, ErrMismatch})
	}
	fixture.Same(t, "count and first", []int{len(log.Latest()), *log.Latest()[0].Piece}, []int{keptEntries, 1})
	log.Mended(5)
	log.Refused(bases[0].File, &Refusal{5, ErrMismatch})
	fixture.Same(t, "again after it was mended", *log.Latest()[keptEntries-1].Piece, 5)
}
