package repair

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/dustin/go-humanize"

	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/verify"
)

// The usual reasons that a file is left, for [errors.Is]. Any other is the system's refusal to write it.
var (
	// ErrDamaged is a file that only [Options.Overwrite] would replace. If it is also
	// [ErrRefused], not even that would.
	ErrDamaged = errors.New("a damaged file has its name")
	// ErrLacking is a file of which some piece matched in no source. If it is also
	// [verify.ErrUnverifiable], only its edges kept it from being linked.
	ErrLacking = errors.New("no copy has all its pieces")
	// ErrRefused is a file that must not or can't have its place: that holds another entry's
	// pieces, is another user's, is on a disk that is not there, or has a name that the file
	// system does not take.
	ErrRefused = errors.New("it can't have its place")
)

var (
	errStopped = errors.New("the caller wants no more results")
	// errDisturbed is another program's change to a file that was planned for.
	errDisturbed = errors.New("another program keeps changing it")

	errNotItsFile = newCause("the file under its name is too different to be mended where it lies", ErrDamaged)
	errTooLong    = newCause("the file under its name is longer than it should be", ErrDamaged)
	errEdges      = newCause("its own pieces match, but its edges can't be checked without a neighbour", ErrLacking, verify.ErrUnverifiable)
	errUnchecked  = newCause("it is linked, but its edges can't be checked without a neighbour", ErrLacking)
	errNoRecord   = newCause("its client has recorded no save path", ErrRefused)
	errBadName    = newCause("the file system does not take its name", ErrRefused)
	errNoPartName = newCause("every name for its unfinished file is taken or too long", ErrRefused)
	errRelapsed   = errors.New("it was mended, and still does not match when it is read again")
)

// A cause has words of its own, and matches some of the errors above.
type cause struct {
	text  string
	kinds []error
}

func newCause(text string, kinds ...error) error { return &cause{text, kinds} }

func (c *cause) Error() string   { return c.text }
func (c *cause) Unwrap() []error { return c.kinds }

func refused(format string, args ...any) error {
	return newCause(fmt.Sprintf(format, args...), ErrRefused)
}

// claimedBy names the entry whose pieces keep a file from being changed.
func claimedBy(claim claims.Claim) error {
	holds := "holds"
	if !claim.Proven() {
		holds = "may hold"
	}
	t := claim.Torrent()
	text := fmt.Sprintf("the file in its place %s good pieces of %q of the torrent %q (%.8s)", holds, claim.File.Path(), t.Name, t.InfoHash)
	return newCause(text, ErrDamaged, ErrRefused)
}

// A SpaceError is a disk that can't take what is to be written. It matches [syscall.ENOSPC].
type SpaceError struct {
	// Path is a directory on that disk.
	Path string
	// Needed is what the files that were left would take, and Free what is left for them.
	Needed, Free int64
}

func (e *SpaceError) Error() string {
	return fmt.Sprintf("no space in %q: %s is needed, and %s is free", e.Path, humanize.IBytes(uint64(e.Needed)), humanize.IBytes(uint64(e.Free)))
}

// Unwrap returns [syscall.ENOSPC].
func (e *SpaceError) Unwrap() error { return syscall.ENOSPC }

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// A LockedError is an unfinished file that another program has locked.
type LockedError struct{ Path string }

func (e *LockedError) Error() string { return fmt.Sprintf("another program has locked %q", e.Path) }

// An UnmendedError is damaged files that a client keeps in the directory under other names than
// the torrent's. Only [Options.InPlace] mends those.
type UnmendedError struct{ Paths []string }

func (e *UnmendedError) Error() string {
	files := fmt.Sprintf("%q", e.Paths[0])
	if more := len(e.Paths) - 1; more > 0 {
		files += fmt.Sprintf(" (and %d more)", more)
	}
	return fmt.Sprintf("the client's own %s stays damaged, since a copy is written under the torrent's names", files)
}
