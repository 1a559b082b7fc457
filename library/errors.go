package library

import (
	"errors"
	"fmt"
	"io/fs"
)

var (
	// ErrNoTorrents is a directory or database that holds none.
	ErrNoTorrents = errors.New("it holds no *.torrent file, and no torrent of a client's")
	// ErrNeedsPeers is a bare info hash, or a file or URL that leads to a magnet link, if
	// [Options.Swarm] has neither Discover nor Peers.
	ErrNeedsPeers = errors.New("it stands for a magnet link, whose torrent only peers have")
	// ErrNoDestination is a repair that has neither a directory nor, in place, any client's record.
	ErrNoDestination = errors.New("there is no directory to write to, and no save path that a client has recorded")
	// ErrNoMatch is a [Filter] whose Only matches no file of any torrent.
	ErrNoMatch = errors.New("no file matches")
)

// A TorrentError is a torrent that can't be read or fetched, or is refused.
type TorrentError struct {
	// Path names the torrent or its collection, and holds no secret. It is empty if Err does that.
	Path string
	Err  error
}

func (e *TorrentError) Error() string {
	if e.Path == "" {
		return e.Err.Error()
	}
	return e.Path + ": " + e.Err.Error()
}

// Unwrap returns e.Err.
func (e *TorrentError) Unwrap() error { return e.Err }

// newTorrentError prefers the path that the system names, which may be a file inside a collection.
func newTorrentError(path string, err error) *TorrentError {
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		return &TorrentError{named.Path, named.Err}
	}
	return &TorrentError{path, err}
}

// A HashError is a torrent that has another hash than [Options.InfoHash].
type HashError struct{ Got, Want string }

func (e *HashError) Error() string { return fmt.Sprintf("its info hash is %s, not %s", e.Got, e.Want) }

// A ChoiceError is an [Options.Choose] whose names and labels choose no torrent.
type ChoiceError struct {
	// Choose is the option, and Unmatched what [Library.UnmatchedTorrents] would return. That is
	// empty if each name and label matches some torrent, but no torrent has both.
	Choose, Unmatched TorrentFilter
	// Unreadable are the torrents that could not be read, of which one may be the one meant.
	Unreadable []*TorrentError
}

func (*ChoiceError) Error() string { return "no torrent matches" }

// An OptionError is an option whose value can't be used.
type OptionError struct {
	// Field is the option's name in its struct, such as "Data" or "Swarm.Port".
	Field string
	// Value is empty if it may hold a secret.
	Value string
	// Malformed is set if the value could not be right on any machine.
	Malformed bool
	Err       error
}

func (e *OptionError) Error() string {
	if e.Value == "" {
		return fmt.Sprintf("%s: %v", e.Field, e.Err)
	}
	return fmt.Sprintf("%s %q: %v", e.Field, e.Value, e.Err)
}

// Unwrap returns e.Err.
func (e *OptionError) Unwrap() error { return e.Err }

// withoutPath drops the system call and path from an error, for one that names the path itself.
func withoutPath(err error) error {
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		return named.Err
	}
	return err
}
