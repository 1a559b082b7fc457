package library

import (
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/abspath"
)

// followRecord keeps the only torrent of a library in step with its client. The torrent itself
// stays as it was read, also if the client removes it.
func (l *Library) followRecord(t *Torrent) error {
	path, err := abspath.Of(t.Entry().Path) // A library may outlive the working directory.
	if err != nil {
		return err
	}
	record := &singleRecord{torrent: t, path: path, lastFailure: t.Entry().ResumeErr}
	l.follower = &follower{library: l, watcher: newWatcher(record, l.logger)}
	go l.follower.watcher.run(record.update)
	return nil
}

// A singleRecord is one torrent in a client's state. It is read alone, since the state may hold
// thousands of others.
type singleRecord struct {
	torrent     *Torrent
	path        string
	lastFailure *fs.PathError
}

func (r *singleRecord) Read() ([]*clients.Entry, error) {
	return clients.Read(r.path, r.torrent.library.clientOptions())
}

// Dirs is not complete until the client has saved resume data, which may be in another directory.
func (r *singleRecord) Dirs() (dirs []string, complete bool) {
	resume := r.torrent.Entry().ResumePath
	if resume == "" {
		return []string{filepath.Dir(r.path)}, false
	}
	return slices.Compact([]string{filepath.Dir(r.path), filepath.Dir(resume)}), true
}

var leadingInfoHash = regexp.MustCompile(`^[[:xdigit:]]{40}`)

// Touch passes over the files that are named after another torrent.
func (r *singleRecord) Touch(path string) bool {
	hash := leadingInfoHash.FindString(filepath.Base(path))
	return hash == "" || strings.Contains(strings.ToLower(r.path), strings.ToLower(hash))
}

// update keeps the last record where the new one is gone or damaged, as it may be while the
// client saves it.
func (r *singleRecord) update(entries []*clients.Entry) {
	t := r.torrent
	if len(entries) != 1 || entries[0].Err != nil {
		return
	}
	entry := *entries[0]
	r.logFailure(entry.ResumeErr)
	if entry.Torrent.InfoHash != t.meta.InfoHash {
		return
	}
	isUnusable := entry.ResumeErr != nil || entry.ResumePath == ""
	if isUnusable && t.Entry().ResumePath != "" {
		return
	}
	entry.Path = t.Entry().Path
	entry.Torrent = t.meta
	t.setEntry(&entry)
}

// logFailure logs once for as long as the resume data stays unusable.
func (r *singleRecord) logFailure(failure *fs.PathError) {
	if failure != nil && r.lastFailure == nil {
		r.torrent.library.logger.Warn("ignoring resume data", "file", failure.Path, "cause", failure.Err)
	}
	r.lastFailure = failure
}
