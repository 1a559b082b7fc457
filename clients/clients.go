// Package clients reads torrents together with what a BitTorrent client recorded about
// them: where it keeps the data, what was renamed, and what was deselected. It knows the
// state of qBittorrent, Deluge, Transmission, rtorrent and µTorrent.
//
// Nothing is written or locked, so the client may be running. Its records are untrusted
// and give only [verify.Hints]: hashes decide.
package clients

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/torrentfs/torrentfs/internal/sqlite"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// Options say how torrents are read.
type Options struct {
	// Load applies to each torrent.
	Load []meta.Option
	// NoResume leaves the clients' resume data unread.
	NoResume bool
}

// An Entry is one torrent and what its client recorded. It must not be modified.
type Entry struct {
	// Path is the torrent's file or, for a row of a database, that file, "#" and the row's ID.
	Path string
	// Torrent includes the trackers, web seeds and v2 hashes that the client keeps outside
	// the file. It is nil if there is an Err.
	Torrent *meta.Torrent
	Err     error
	Hints   verify.Hints
	// ResumeErr, unless nil, names a file of the client's records that could not be used, so the
	// rest may be incomplete or out of date. The torrent can still be used.
	ResumeErr *fs.PathError
	// ResumePath is the file or the database that holds its resume data, or "" if it has none.
	ResumePath string
	// State is the directory or the database from which [Read] gives all the torrents of the
	// same client, or "" if no client's records were read. Like ResumePath, it is absolute.
	State string
	// Finished is when the client finished the download. It is zero if it has not, or does not say.
	Finished time.Time
	// SavePath is where the finished data belongs, without the content's root, or "" if the
	// client does not say.
	SavePath string
	// Labels are the torrent's category, tags and labels.
	Labels []string
	// Completed is whether the client has every piece of the selected files. It is nil if the
	// client does not say.
	Completed *bool
}

// IsCollection reports whether path holds any number of torrents, rather than being one:
// whether it is a directory, or a database such as qBittorrent's torrents.db.
func IsCollection(path string) bool {
	return isDirectory(path) || sqlite.Is(path)
}

// Read returns the torrents at path, in the order of their paths. It may be a torrent's
// file, a directory of torrents (see [meta.List]), a client's state directory, or
// qBittorrent's database, or one row of it as [Entry.Path] spells that. Entries whose
// metadata has not arrived are passed over.
//
// A bad torrent is an entry with an Err; only a collection that can't be listed is an error.
func Read(path string, options Options) ([]*Entry, error) {
	if IsCollection(path) {
		return NewCollection(path, options).Read()
	}
	if database, isRow := databaseOfRow(path); isRow {
		return []*Entry{readRow(database, path[len(database)+1:], options)}, nil
	}
	t, err := meta.Load(path, options.Load...)
	if err != nil || options.NoResume {
		return []*Entry{{Path: path, Torrent: t, Err: err}}, nil
	}
	files := newResumeFiles(func(path string) bool {
		_, err := os.Lstat(path)
		return err == nil || errors.Is(err, fs.ErrPermission) // reading it will report that
	})
	return []*Entry{files.entry(t, files.find(path))}, nil
}
