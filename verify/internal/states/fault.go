package states

import (
	"errors"
	"fmt"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// The reasons that content can't be had. An error matches just one.
var (
	ErrMissing      = errors.New("data is missing")
	ErrCorrupt      = errors.New("data is corrupt")
	ErrUnverifiable = errors.New("data can't be verified")
)

// The errors that have no details.
var (
	ErrMismatch     = fmt.Errorf("%w: the piece does not match its hash", ErrCorrupt)
	ErrRootMismatch = fmt.Errorf("%w: the file does not match its pieces root, and without a piece layer there is no telling where", ErrCorrupt)
	ErrNoHash       = fmt.Errorf("%w: the torrent has no piece layer for the file, and rebuilding it takes the whole file", ErrUnverifiable)
	ErrNotFound     = fmt.Errorf("%w: the file is not on disk", ErrMissing)
	ErrNoData       = fmt.Errorf("%w: no copy of the data was given", ErrMissing)
)

// A Refusal is why a reader can't have one piece of a file.
type Refusal struct {
	Piece int
	Err   error
}

func (r *Refusal) Error() string { return fmt.Sprintf("piece %d: %v", r.Piece, r.Err) }

// Unwrap returns r.Err.
func (r *Refusal) Unwrap() error { return r.Err }

// A Fault is why a piece failed.
type Fault struct {
	// Lacks are in the torrent's order. There are none if the piece is corrupt.
	Lacks []hashing.Lack
	// Blamed, unless nil, is the one file of a corrupt piece that has the wrong size.
	Blamed *meta.File
	// Unfetched, unless nil, is why the network could not replace a corrupt piece.
	Unfetched error
}

// Refusal says what the fault means for a reader of one of the piece's files.
func (f *Fault) Refusal(file meta.File, piece int) *Refusal {
	err := ErrMismatch
	own := hashing.WhyLacking(f.Lacks, file)
	switch {
	case own != nil:
		err = fmt.Errorf("%w: %w", ErrMissing, own)
	case len(f.Lacks) > 0:
		err = fmt.Errorf("%w without its neighbour %q, as %s", ErrUnverifiable, f.Lacks[0].File.Path(), f.Lacks[0].Why.Error())
	case f.Blamed != nil && *f.Blamed != file:
		err = fmt.Errorf("%w: its neighbour %q has the wrong size, and so is another file", ErrUnverifiable, f.Blamed.Path())
	case f.Unfetched != nil:
		err = fmt.Errorf("%w, and %s", ErrMismatch, f.Unfetched.Error())
	}
	return &Refusal{piece, err}
}

// filesAtFault returns the files at fault, or nil if all are alike.
func (f *Fault) filesAtFault(spans int) (files []meta.File) {
	if f.Blamed != nil {
		return []meta.File{*f.Blamed}
	}
	if len(f.Lacks) >= spans {
		return nil
	}
	for _, lack := range f.Lacks {
		files = append(files, lack.File)
	}
	return files
}
