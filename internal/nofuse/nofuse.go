// Package nofuse has the error by which package fs tells the program that FUSE can't be used,
// so that the program can name its commands that work without it.
package nofuse

// An Error is a mount that failed because the machine lacks FUSE, or keeps it from this user.
type Error struct{ Err error }

func (e Error) Error() string { return e.Err.Error() }

// Unwrap returns e.Err.
func (e Error) Unwrap() error { return e.Err }
