package scrub

import (
	"errors"
	"fmt"
)

// The causes of a [StateError] that are not the system's.
var (
	ErrInUse        = errors.New("another run is using it")
	ErrLaterVersion = errors.New("a later version of torrentfs wrote it")
	ErrNotRegular   = errors.New("it is not a regular file")
)

// ErrNoTimeToHeal is the [File.Cause] of rot whose healing was cut off, or was not begun in time.
var ErrNoTimeToHeal = errors.New("the run ended before it was healed")

// A StateError is a state that can't be read, locked or saved. The file is as it was.
type StateError struct {
	Path string
	Err  error
}

func (e *StateError) Error() string { return fmt.Sprintf("can't use the state %q: %v", e.Path, e.Err) }

// Unwrap returns e.Err.
func (e *StateError) Unwrap() error { return e.Err }

// A LeftOutError warns of a copy that only [Options.Completed] keeps from being checked.
type LeftOutError struct {
	// Name is the torrent's.
	Name string
}

func (e *LeftOutError) Error() string {
	return fmt.Sprintf("%q is left out as a download in progress, but it was once good or is known to be damaged", e.Name)
}

// A SetAsideError warns of a damaged state. The run goes on as if there were none.
type SetAsideError struct {
	Path string
	// MovedTo is its new name. It is empty with [Options.StatusOnly], which moves nothing.
	MovedTo string
	Err     error
}

func (e *SetAsideError) Error() string {
	if e.MovedTo == "" {
		return fmt.Sprintf("the state %q is damaged (%v), so nothing is known", e.Path, e.Err)
	}
	return fmt.Sprintf("the state %q is damaged (%v), so everything is checked again; it is kept as %q", e.Path, e.Err, e.MovedTo)
}

// Unwrap returns e.Err.
func (e *SetAsideError) Unwrap() error { return e.Err }
