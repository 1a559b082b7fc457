// Command torrentfs mounts torrents as a read-only file system whose every byte is
// checked against the piece hashes, verifies their data file by file, and repairs it.
//
// Run "torrentfs --help" for its commands.
package main

import (
	"errors"
	"fmt"
	"os"
)

// The exit codes. Where several apply, the highest counts.
const (
	exitOK      = 0
	exitNotGood = 1
	exitUsage   = 2
	exitTorrent = 3
	exitFailure = 4
)

// An exitError ends the program with a code. Its err is nil if all has been said.
type exitError struct {
	code int
	err  error
}

func (e exitError) Error() string { return fmt.Sprint(e.err) }

func usageError(format string, args ...any) error {
	return exitError{exitUsage, errors.New(withoutSecrets(fmt.Errorf(format, args...).Error()) + "; see `torrentfs --help`")}
}

func main() {
	app := newApp()
	args, err := arrangeArguments(app, restoreArguments(os.Args[1:]))
	if err == nil {
		err = app.Run(append([]string{app.Name}, args...))
	}
	os.Exit(complain(err))
}

// complain prints an error, if there is one, and returns its exit code.
func complain(err error) int {
	if err == nil {
		return exitOK
	}
	exit, ok := errors.AsType[exitError](err)
	if !ok {
		exit = exitError{exitFailure, err}
	}
	if exit.err != nil {
		fmt.Fprintln(os.Stderr, "torrentfs:", printable(exit.err.Error()))
	}
	return exit.code
}

func warn(format string, args ...any) {
	fmt.Fprintln(os.Stderr, "torrentfs: warning:", printable(fmt.Sprintf(format, args...)))
}
