package scrub

import (
	"time"

	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Verdict is what is known of one copy of a torrent.
type Verdict string

const (
	// Good has passed a whole check, and has the same sizes and modification times still.
	Good Verdict = "good"
	// Damaged has a chosen file that is known not to be good.
	Damaged Verdict = "damaged"
	// Unchecked has no known damage, but has not been read whole as it is now, or has
	// [Result.UnverifiableBytes].
	Unchecked Verdict = "unchecked"
	// Downloading is passed over, since its client has not finished it.
	Downloading Verdict = "downloading"
)

// A Report is what a run knows when it ends.
type Report struct {
	// Results has one for each torrent and copy, read or not, in the library's order.
	Results []Result
	Summary Summary
}

// A Result is what is known of one copy of a torrent.
type Result struct {
	Torrent *library.Torrent
	// Copy is as in [library.Report]: empty for a client's save paths.
	Copy    string
	Verdict Verdict
	// Checked is when the last whole pass ended, or zero.
	Checked time.Time
	// BytesRead counts this run alone.
	BytesRead int64
	// Files are the chosen files that are known not to be good, in the torrent's order.
	Files []File
	// UnverifiableBytes are those of chosen files that can't be checked, since they share a piece
	// with a file that is not chosen, and has changed or gone since it was good.
	UnverifiableBytes int64
	// Healed are the paths of the entries that this run healed.
	Healed []string
	// HealedSources are their paths on disk, in the same order.
	HealedSources []string
	// TooLarge are the paths of the entries that several runs have begun and none has finished.
	// The torrent has no piece layer for them, so each can only be checked whole, in one run.
	TooLarge []string
	// TooLong and Extra are as in [verify.Report], and need [Options.Exact].
	TooLong, Extra []string
}

// A File is an entry that is not good.
type File struct {
	File  meta.File
	State verify.State
	// Source is its path on disk or its URL, or "" if it was not found.
	Source string
	// Changed is set if somebody changed or removed it since it was last found good.
	Changed bool
	// Rotten is set if it has the size and modification time with which it was last found good,
	// and is itself at fault. [Options.Heal] mends just these. A file with neither flag was never
	// seen good, or only lacks a neighbour.
	Rotten bool
	// BesideKeptEdit is set if it has no known damage, but only [Result.UnverifiableBytes].
	BesideKeptEdit bool
	// Cause, unless nil, says why it is not good or, after an attempt, why it was not healed.
	// Only a run that has read the file knows it.
	Cause error
}

// Changed returns the paths of the Files that somebody changed or removed.
func (r *Result) Changed() (paths []string) {
	for _, f := range r.Files {
		if f.Changed {
			paths = append(paths, f.File.Path())
		}
	}
	return paths
}

// A Summary adds up the results of a run.
type Summary struct {
	// Good, Damaged, Unchecked and Downloading count the results of each verdict.
	Good, Damaged, Unchecked, Downloading int
	HealedFiles                           int
	BytesRead                             int64
	// Size is the bytes of all results that are not Downloading. Due is those that are still to
	// be read, since they never were, have changed, or were read before [Options.OlderThan].
	Size, Due int64
	// OldestCheck is the earliest [Result.Checked] that is not zero, or zero.
	OldestCheck time.Time
	// Began and Ended are the times of this run.
	Began, Ended time.Time
	// Stopped is set if the time ran out, or the context ended, before all that was due was read.
	Stopped bool
	// LastRun is when the latest run that could write the state ended: this one, unless
	// [Options.StatusOnly]. It is zero if there was none.
	LastRun time.Time
	// Pace is the bytes read in a second by the latest run that read any, or 0.
	Pace float64
	// ReadingLeft is how long Due takes at that pace. It is 0 if there is no pace.
	ReadingLeft time.Duration
	// RunsLeft is how many runs as long as the latest it takes to read Due. It is 0 unless that
	// run was stopped.
	RunsLeft int
	// PassEnds is when those runs will be done, if they come as far apart as the last two did,
	// or else daily. It is zero if RunsLeft is.
	PassEnds time.Time
}

// CheckedShare returns how much of the library is not due, from 0 to 1.
func (s *Summary) CheckedShare() float64 {
	if s.Size == 0 {
		return 1
	}
	return float64(s.Size-s.Due) / float64(s.Size)
}
