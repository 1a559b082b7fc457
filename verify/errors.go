package verify

import (
	"fmt"

	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// The reasons that content can't be had, for [errors.Is]. An error matches just one.
var (
	// ErrMissing is a file that is not on disk as a readable, regular file, or bytes
	// of one that are cut off, unreadable or not yet downloaded.
	ErrMissing = states.ErrMissing
	// ErrCorrupt is a piece that is all there and does not match its hash.
	ErrCorrupt = states.ErrCorrupt
	// ErrUnverifiable is bytes that are there, but can't be checked without a
	// neighbouring file or hashes that aren't.
	ErrUnverifiable = states.ErrUnverifiable
)

// A PieceError is a read that failed because of one piece.
type PieceError struct {
	Path  string // of the file that was read, from the content's root
	Piece int
	Err   error // matches ErrMissing, ErrCorrupt or ErrUnverifiable
}

func (e *PieceError) Error() string { return fmt.Sprintf("%s: piece %d: %v", e.Path, e.Piece, e.Err) }

// Unwrap returns e.Err.
func (e *PieceError) Unwrap() error { return e.Err }
