package states

import (
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A State is what is known of a piece or a file.
type State uint8

// The states. Of a file's, other than Good, the last that applies counts.
const (
	Unchecked State = iota
	Unverifiable
	Incomplete
	Corrupt
	Missing
	Good
)

// A Snapshot is what was known at one moment.
type Snapshot struct {
	Torrent *meta.Torrent
	hasDirs bool
	remote  *source.Remote

	pieces       []State
	filesAtFault map[int][]meta.File // of the bad pieces in which not all files are alike
	files        []file
	details      map[int]details         // of the few files that have any
	flaws        map[int][]Flaw          // of the few good pieces that have any; replaced, never modified
	judgements   map[meta.File]judgement // made from the flaws for each report
}

type file struct {
	found *copies.Found // nil until looked for
	// supplier is 1 + the index of the copy that all its good pieces came from, or 0.
	supplier uint8
	// changed is set when verdicts on its pieces are withdrawn, until it is next opened.
	changed bool
}

type details struct {
	suppliers []source.Copy  // where file.supplier can't say; replaced, never modified
	readError error          // why some of it could not be read, or fetched
	unfetched error          // why a corrupt piece of it could not be replaced
	remote    *source.Remote // that last sent some of it
}

// Piece returns the state of a piece, which is never Unverifiable or Incomplete.
func (s *Snapshot) Piece(piece int) State {
	if s.pieces == nil {
		return Unchecked
	}
	return s.pieces[piece]
}

// isPresent reports whether a copy on disk is still one of a file's, and unchanged.
func (s *Snapshot) isPresent(f meta.File, c source.Copy) bool {
	found := s.files[f.Index()].found
	return found != nil && found.Index(c.Location) >= 0
}

func (s *Snapshot) edit(f meta.File, change func(*details)) {
	d := s.details[f.Index()]
	change(&d)
	hasError := d.readError != nil || d.unfetched != nil
	if !hasError && d.suppliers == nil && d.remote == nil {
		delete(s.details, f.Index())
	} else {
		s.details[f.Index()] = d
	}
}

// Suppliers returns the copies that a file's good pieces came from.
func (s *Snapshot) Suppliers(f meta.File) []source.Copy {
	if s.files == nil {
		return nil
	}
	if entry := s.files[f.Index()]; entry.supplier > 0 {
		return entry.found.Copies[entry.supplier-1:][:1:1]
	}
	return s.details[f.Index()].suppliers
}

func (s *Snapshot) setSuppliers(f meta.File, suppliers []source.Copy) {
	entry := &s.files[f.Index()]
	entry.supplier = 0
	if len(suppliers) == 1 && entry.found != nil {
		if i := entry.found.Index(suppliers[0].Location); i >= 0 && i < 255 {
			entry.supplier = uint8(i + 1)
			suppliers = nil
		}
	}
	s.edit(f, func(d *details) { d.suppliers = suppliers })
}

func (s *Snapshot) addSupplier(f meta.File, c source.Copy) {
	known := s.Suppliers(f)
	if !slices.ContainsFunc(known, func(other source.Copy) bool { return other.Location == c.Location }) {
		s.setSuppliers(f, append(slices.Clip(known), c))
	}
}
