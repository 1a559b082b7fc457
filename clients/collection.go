package clients

import (
	"cmp"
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

// maxLoaders is how many torrents a Read loads at once, which bounds the descriptors it takes.
const maxLoaders = 8

// A Collection is a directory or database of torrents that is read again as it changes.
// It is not safe for concurrent use.
type Collection struct {
	path    string
	options Options
	row     string // the ID of the only row to read, if it is not ""

	layout   layout
	members  map[string]*member // by Entry.Path
	database []stamp            // of the database's files, at the last Read
	entries  []*Entry
	touched  map[string]bool // by base name, since the last Read
}

// A member is an entry, and what it was made from.
type member struct {
	entry  *Entry
	bare   *meta.Torrent // without what the resume data adds; nil if it is bad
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
	var err error
	c.layout, err = layoutOf(c.path)
	if err != nil {
		return nil, err
	}
	if c.layout.database == "" {
		c.update(c.readFiles(), nil)
		return slices.Clone(c.entries), nil
	}
	stamps := stampsOfFiles(databaseFiles(c.layout.database))
	if len(c.touched) > 0 || !sameStamps(stamps, c.database) {
		members, err := c.readDatabase(c.layout.database)
		if err != nil {
			return nil, err
		}
		c.update(members, stamps)
	}
	return slices.Clone(c.entries), nil
}

// update replaces what the collection knows with what has just been read.
func (c *Collection) update(members []*member, database []stamp) {
	before := c.members
	c.members = make(map[string]*member, len(members))
	c.entries = nil
	c.database = database
	for _, m := range members {
		m.keepRecordOf(before[m.entry.Path])
		c.members[m.entry.Path] = m
		if !errors.Is(m.entry.Err, meta.ErrNoMetadata) {
			c.entries = append(c.entries, m.entry)
		}
	}
	clear(c.touched)
}

// keepRecordOf takes over what the resume data said of the same torrent before, if that
// data is now gone or damaged.
func (m *member) keepRecordOf(old *member) {
	if old == nil || old == m {
		return
	}
	isSameTorrent := m.bare != nil && m.bare == old.bare
	isUnusable := m.hasDamagedResumeData() || !m.hasResumeData()
	if isSameTorrent && isUnusable && old.hasResumeData() {
		m.entry.Torrent = old.entry.Torrent
		m.entry.Hints = old.entry.Hints
		m.entry.ResumePath = old.entry.ResumePath
		m.entry.State = old.entry.State
		m.entry.Finished = old.entry.Finished
		m.entry.SavePath = old.entry.SavePath
		m.entry.Labels = old.entry.Labels
		m.entry.Completed = old.entry.Completed
	}
}

// hasDamagedResumeData is false for damage to Deluge's other files, which leaves the resume data current.
func (m *member) hasDamagedResumeData() bool {
	if m.entry.ResumeErr == nil {
		return false
	}
	name := strings.TrimSuffix(filepath.Base(m.entry.ResumeErr.Path), delugeBackup)
	return name != delugeOptionsName && name != delugeLabelsName
}

// hasResumeData reports whether the first of the client's files for the torrent exists.
func (m *member) hasResumeData() bool { return m.resume != nil && m.resume[0] != stamp{} }

// Dirs returns the directories in which a change can matter to the next Read. If symlinks
// lead elsewhere too, complete is false.
func (c *Collection) Dirs() (dirs []string, complete bool) {
	return slices.Clone(c.layout.dirs), !c.layout.linked
}

// Touch says that a path in one of Dirs has changed, even if its size and time have not,
// and reports whether that can matter.
func (c *Collection) Touch(path string) bool {
	if !c.matters(path) {
		return false
	}
	c.touched[filepath.Base(path)] = true
	return true
}

func (c *Collection) matters(path string) bool {
	name := filepath.Base(path)
	switch {
	case filename.IsTorrent(name), isStateName(name):
		return true
	case slices.Contains(c.layout.dirs, filepath.Clean(path)):
		return true
	case c.layout.database != "":
		suffix, hasPrefix := strings.CutPrefix(name, filepath.Base(c.layout.database))
		return hasPrefix && slices.Contains(databaseSuffixes, suffix)
	case c.options.NoResume:
		return false
	}
	return slices.Contains(sharedNames, name) || slices.Contains(resumeExtensions, filepath.Ext(name))
}

func (c *Collection) isTouched(path string) bool { return c.touched[filepath.Base(path)] }

func (c *Collection) readFiles() []*member {
	files := newResumeFiles(c.layout.holds)
	members := loadAll(c.layout.torrents, func(path string) *member { return c.readFile(path, files) })
	return c.withAbsentOfUTorrent(members, files)
}

// loadAll calls load for several items at once, and keeps their order.
func loadAll[T any](items []T, load func(T) *member) []*member {
	members := make([]*member, len(items))
	var loaders sync.WaitGroup
	count := min(runtime.GOMAXPROCS(0), maxLoaders)
	for first := range count {
		loaders.Go(func() {
			for i := first; i < len(items); i += count {
				members[i] = load(items[i])
			}
		})
	}
	loaders.Wait()
	return members
}

// readFile reuses as much of the last Read as is still current.
func (c *Collection) readFile(path string, files *resumeFiles) *member {
	m := &member{}
	var data resumeData
	if !c.options.NoResume && len(c.layout.others) > 0 {
		data = files.find(path)
		// A torrent whose own resume data is absent is still the client's.
		data.dir = cmp.Or(data.dir, c.layout.state)
	}
	if data.paths != nil {
		m.resume = files.stamps(data.paths)
	}
	var err error
	m.file, err = stampOfFile(path)
	if err != nil {
		m.entry = &Entry{Path: path, Err: err}
		return m
	}
	known := c.members[path]
	if known != nil && known.file.same(m.file) && !c.isTouched(path) {
		// Unlike a failure to read it, bad content is sure to stay bad until the file changes.
		if errors.Is(known.entry.Err, meta.ErrInvalid) || errors.Is(known.entry.Err, meta.ErrLimit) {
			return known
		}
		isSameResume := sameStamps(known.resume, m.resume) && !slices.ContainsFunc(data.paths, c.isTouched)
		if known.bare != nil && isSameResume {
			return known
		}
		m.bare = known.bare
	}
	if m.bare == nil {
		m.bare, err = c.loadRegular(path, m.file.file)
	}
	if err != nil {
		m.entry = &Entry{Path: path, Err: err}
		return m
	}
	m.entry = files.entry(m.bare, data)
	return m
}

// loadRegular checks the file's type first, since opening a FIFO would block.
func (c *Collection) loadRegular(path string, info fs.FileInfo) (*meta.Torrent, error) {
	if !info.Mode().IsRegular() {
		return nil, &fs.PathError{Op: "load", Path: path, Err: errNotRegular}
	}
	return meta.Load(path, c.options.Load...)
}
