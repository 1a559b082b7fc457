// Package edits tells by a file's time whether its damage may be somebody's edit, which a repair
// would undo. A check and a repair both ask it, so that they mark the same files.
package edits

import (
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

// clientSlack is how long a client may go on writing after the time that it records as the finish.
const clientSlack = 5 * time.Second

// A Baseline is the time at which a torrent's files were as it says. The zero value is for a
// torrent that has none, and marks no file.
type Baseline struct {
	latest time.Time // the latest modification time that is no edit
	isDate bool      // of the torrent, and not a client's time
}

// BaselineOf returns the time at which a client finished the download or, if that is zero, the
// date of a torrent that torrentfs made. Any other torrent's date is older than its downloads.
func BaselineOf(t *meta.Torrent, finished time.Time) Baseline {
	if !finished.IsZero() {
		return Baseline{latest: finished.Add(clientSlack)}
	}
	if !MadeByTorrentfs(t) || t.CreationDate.IsZero() {
		return Baseline{}
	}
	// The date is in whole seconds, so a file of that same second may be the older.
	return Baseline{latest: t.CreationDate.Add(time.Second - time.Nanosecond), isDate: true}
}

// MadeByTorrentfs reports whether a torrent names this program as its maker.
func MadeByTorrentfs(t *meta.Torrent) bool {
	program, _, _ := strings.Cut(t.CreatedBy, " ")
	return program == "torrentfs"
}

// Marks reports whether a file was modified after the baseline. named is what has the file's
// name, and content what that is or leads to, or nil.
func (b Baseline) Marks(named, content fs.FileInfo) bool {
	if b.latest.IsZero() || content == nil {
		return false
	}
	// Pointing an archive's symlink at an older file is an edit too. A client's files are often
	// moved and linked back after it has finished them.
	isRelinked := b.isDate && named.ModTime().After(b.latest)
	return isRelinked || content.ModTime().After(b.latest)
}

// MarksPath is Marks for what is at a path now.
func (b Baseline) MarksPath(path string) bool {
	if b.latest.IsZero() {
		return false
	}
	named, err := os.Lstat(path)
	if err != nil {
		return false
	}
	content, err := os.Stat(path)
	return err == nil && b.Marks(named, content)
}

// Mark returns the words for a file that was modified after the baseline.
func (b Baseline) Mark() string {
	if b.isDate {
		return "modified since the torrent was made"
	}
	return "modified after its client finished it"
}

// An UndoError is a repair's notice of the marked files that it is about to change.
type UndoError struct {
	Baseline Baseline
	// Paths are absolute, and are those of the files that get the bytes.
	Paths []string
}

func (e *UndoError) Error() string {
	files := fmt.Sprintf("%q", e.Paths[0])
	if more := len(e.Paths) - 1; more > 0 {
		files += fmt.Sprintf(" (and %d more)", more)
	}
	return fmt.Sprintf("%s was %s, so repairing it may undo somebody's edit", files, e.Baseline.Mark())
}
