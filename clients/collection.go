package clients

import (
	"errors"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
)

// maxLoaders bounds the descriptors that a Read takes.
const maxLoaders = 8

// A Collection is a directory or database of torrents that is read again as it changes.
// It is not safe for concurrent use.
type Collection struct {
	path    string
	options Options
	row     string // the ID of the only row to read, if it is not ""

	layout   layout
	members  map[string]*member // by Entry.Path
	database []stamp
	entries  []*Entry
	touched  map[string]bool // by base name, since the last Read
}

// A member is an entry, and what it was made from.
type member struct {
	entry  *Entry
	own    *meta.Torrent // without what the resume data adds; nil if it is bad
	file   stamp
	resume []stamp
}

// NewCollection returns the collection at path, which is not read yet. See [IsCollection].
func NewCollection(path string, options Options) *Collection {
	return &Collection{path: filepath.Clean(path), options: options, touched: map[string]bool{}}
}

// Read is like the function [Read], but reads only the files that have changed since the
// last call. An entry that is as it was is the same pointer. Where resume data is gone or
// damaged, as it may be while the client saves it, the entry keeps what it had.
func (c *Collection) Read() ([]*Entry, error) {
	var members []*member
	var database []stamp
	layout, err := layoutOf(c.path)
	if c.layout = layout; err != nil {
		return nil, err
	}
	if layout.database != "" {
		database = stampsOfFiles([]string{layout.database, layout.database + "-wal"})
		if len(c.touched) == 0 && slices.EqualFunc(database, c.database, stamp.same) {
			return slices.Clone(c.entries), nil
		}
		if members, err = c.readDatabase(layout.database); err != nil {
			return nil, err
		}
	} else {
		members = c.readFiles()
	}
	before := c.members
	c.members, c.entries, c.database = make(map[string]*member, len(members)), nil, database
	for _, m := range members {
		m.keepRecordOf(before[m.entry.Path])
		if c.members[m.entry.Path] = m; !errors.Is(m.entry.Err, meta.ErrNoMetadata) {
			c.entries = append(c.entries, m.entry)
		}
	}
	clear(c.touched)
	return slices.Clone(c.entries), nil
}

func (m *member) keepRecordOf(old *member) {
	lost := m.entry.ResumeErr != nil || m.resume == nil || m.resume[0] == stamp{}
	if old != nil && old != m && m.own != nil && old.own == m.own && old.resume != nil && old.resume[0] != (stamp{}) && lost {
		m.entry.Torrent, m.entry.Hints = old.entry.Torrent, old.entry.Hints
	}
}

// Dirs returns the directories in which a change can matter to the next Read. If symlinks
// lead elsewhere too, complete is false.
func (c *Collection) Dirs() (dirs []string, complete bool) {
	return slices.Clone(c.layout.dirs), !c.layout.linked
}

// Touch says that a path in one of Dirs has changed, even if its size and time have not,
// and reports whether that can matter.
func (c *Collection) Touch(path string) bool {
	name := filepath.Base(path)
	matters := filename.IsTorrent(name) || slices.Contains(c.layout.dirs, filepath.Clean(path)) || slices.Contains(stateNames, name)
	if database := c.layout.database; database != "" {
		matters = matters || strings.TrimSuffix(name, "-wal") == filepath.Base(database)
	} else if !c.options.NoResume {
		matters = matters || name == delugeOptions || slices.Contains([]string{".fastresume", ".resume", rtorrentSettings, rtorrentProgress}, filepath.Ext(name))
	}
	if matters {
		c.touched[name] = true
	}
	return matters
}

func (c *Collection) readFiles() []*member {
	paths, files := c.layout.torrents, newResumeFiles(c.layout.holds)
	members := make([]*member, len(paths))
	var loaders sync.WaitGroup
	count := min(runtime.GOMAXPROCS(0), maxLoaders)
	for first := range count {
		loaders.Go(func() {
			for i := first; i < len(paths); i += count {
				members[i] = c.readFile(paths[i], files)
			}
		})
	}
	loaders.Wait()
	return members
}

func (c *Collection) readFile(path string, files *resumeFiles) *member {
	touched := func(path string) bool { return c.touched[filepath.Base(path)] }
	known, m := c.members[path], &member{}
	var data resumeData
	if !c.options.NoResume && len(c.layout.others) > 0 {
		if data = files.of(path); data.paths != nil {
			m.resume = stampsOfFiles(data.paths)
		}
	}
	var err error
	m.file, err = stampOfFile(path)
	unchanged := err == nil && known != nil && known.file.same(m.file) && !touched(path)
	switch {
	case err != nil:
	case unchanged && known.own != nil:
		if slices.EqualFunc(known.resume, m.resume, stamp.same) && !slices.ContainsFunc(data.paths, touched) {
			return known
		}
		m.own = known.own
	case unchanged && (errors.Is(known.entry.Err, meta.ErrInvalid) || errors.Is(known.entry.Err, meta.ErrLimit)):
		return known // only bad content is sure to stay bad until the file changes
	case !m.file.file.Mode().IsRegular(): // opening a FIFO would block
		err = &fs.PathError{Op: "load", Path: path, Err: errNotRegular}
	default:
		m.own, err = meta.Load(path, c.options.Load...)
	}
	if err != nil {
		m.entry = &Entry{Path: path, Err: err}
	} else {
		m.entry = files.entry(m.own, data)
	}
	return m
}
