package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/torrentfs/torrentfs/internal/nofuse"
	"github.com/torrentfs/torrentfs/library"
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

// complain prints an error, if there is one, and returns its exit code.
func complain(err error) int {
	if err == nil {
		return exitOK
	}
	exit, ok := errors.AsType[exitError](explain(err))
	if !ok {
		exit = exitError{exitFailure, err}
	}
	if exit.err != nil {
		fmt.Fprintln(os.Stderr, "torrentfs:", printable(exit.err.Error()))
	}
	return exit.code
}

// complainOfUnreadable prints why torrents can't be read, and returns the exit code. Those that
// --info-hash refuses among many take one line together.
func complainOfUnreadable(failures []*library.TorrentError, amongMany bool) (code int) {
	var refused []*library.TorrentError
	for _, failure := range failures {
		if amongMany && isRefusedByHash(failure) {
			refused = append(refused, failure)
		} else {
			code = max(code, complain(failure))
		}
	}
	if len(refused) > 0 {
		code = max(code, complain(explainRefused(refused[0], len(refused))))
	}
	return code
}

func isRefusedByHash(err error) bool { return errors.As(err, new(*library.HashError)) }

// explainRefused is for an --info-hash that was probably meant to choose a torrent.
func explainRefused(first error, count int) error {
	others := ""
	if count > 1 {
		others = "; likewise " + counted(count-1, "more torrent")
	}
	return exitError{exitTorrent, fmt.Errorf("%w as --info-hash demands%s; to choose one among many, use --torrent", first, others)}
}

func warn(format string, args ...any) {
	fmt.Fprintln(os.Stderr, "torrentfs: warning:", printable(fmt.Sprintf(format, args...)))
}

// explain gives an error of the library its exit code, the name of its flag and a remedy.
func explain(err error) error {
	if bad, ok := errors.AsType[*library.TorrentError](err); ok {
		return exitError{exitTorrent, fmt.Errorf("%w%s", bad, remedyForTorrent(bad))}
	}
	if bad, ok := errors.AsType[*library.OptionError](err); ok {
		return explainOption(bad)
	}
	if bad, ok := errors.AsType[*library.ChoiceError](err); ok {
		return explainChoice(bad)
	}
	if errors.As(err, new(nofuse.Error)) {
		return exitError{exitFailure, fmt.Errorf("%w; `torrentfs serve` and `torrentfs cat` read without FUSE", err)}
	}
	return err
}

func remedyForTorrent(err *library.TorrentError) string {
	fetched := err.Path == ""
	switch {
	case fetched:
		return ""
	case errors.As(err, new(*library.HashError)):
		return " as --info-hash demands"
	case errors.Is(err, library.ErrNeedsPeers):
		return "; allow them with --swarm, or name one with --peer"
	case errors.Is(err, library.ErrNoTorrents):
		return "; give the data's directory with --data"
	case errors.Is(err, fs.ErrNotExist):
		return "; check the path"
	case errors.Is(err, fs.ErrPermission):
		return "; make it readable, or run as its owner"
	}
	return ""
}

// optionFlags has the flag and the remedy for each field of the library's options that can fail.
var optionFlags = map[string]struct{ flag, remedy string }{
	"Data":       {flagData, "; give the directory that holds the download"},
	"InfoHash":   {flagInfoHash, ""},
	"Interface":  {flagInterface, "; nothing was sent"},
	"Proxy":      {flagProxy, ""},
	"Save":       {flagSave, ""},
	"Swarm.Port": {flagPort, "; choose another --port"},
}

func explainOption(err *library.OptionError) error {
	option, known := optionFlags[err.Field]
	if !known {
		return err
	}
	flag := "--" + option.flag
	if err.Value != "" || !err.Malformed {
		flag += fmt.Sprintf(" %q", err.Value)
	}
	if err.Malformed {
		return usageError("%s: %w", flag, err.Err)
	}
	return exitError{exitFailure, fmt.Errorf("%s: %w%s", flag, err.Err, option.remedy)}
}

// withoutPath drops the system call and path from an error, for a message that names the path itself.
func withoutPath(err error) error {
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		return named.Err
	}
	return err
}
