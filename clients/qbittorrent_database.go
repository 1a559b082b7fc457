package clients

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/sqlite"
	"github.com/torrentfs/torrentfs/meta"
)

// databaseSuffixes name a database's own file, its write-ahead log and its rollback journal.
var databaseSuffixes = []string{"", "-wal", "-journal"}

// databaseFiles returns the files that hold a database's content.
func databaseFiles(path string) (files []string) {
	if target, err := realPath(path); err == nil {
		path = target
	}
	for _, suffix := range databaseSuffixes {
		files = append(files, path+suffix)
	}
	return files
}

var errNoRow = errors.New("the database has no torrent with that ID")

// databaseOfRow returns the DATABASE of DATABASE#ID, unless a file has the whole name.
func databaseOfRow(path string) (database string, isRow bool) {
	cut := strings.LastIndexByte(path, '#')
	if cut < 0 || cut == len(path)-1 {
		return "", false
	}
	_, err := os.Lstat(path)
	return path[:cut], err != nil && sqlite.Is(path[:cut])
}

func readRow(database, id string, options Options) *Entry {
	c := &Collection{path: database, options: options, row: id}
	entries, err := c.Read()
	if len(entries) > 0 {
		return entries[0]
	}
	path := database + "#" + id
	if err == nil {
		err = &fs.PathError{Op: "load", Path: path, Err: errNoRow}
	}
	return &Entry{Path: path, Err: err}
}

// A torrentRow is a copy of a row. It is parsed only after the whole table is read, since the
// longer that takes, the likelier the client is to write meanwhile.
type torrentRow struct {
	path     string // as in Entry
	size     stamp  // of the metadata
	metadata []byte // nil if an earlier Read has parsed it
	resume   []byte
	fields   qBittorrentFields
}

func (c *Collection) readDatabase(path string) ([]*member, error) {
	state, err := realPath(path)
	if err != nil {
		return nil, err
	}
	rows, err := sqlite.Select(path, "torrents", func(row *sqlite.Row) *torrentRow { return c.copyRow(path, row) })
	if err != nil {
		if _, named := errors.AsType[*fs.PathError](err); !named {
			err = &fs.PathError{Op: "read", Path: path, Err: err}
		}
		return nil, err
	}
	rows = slices.DeleteFunc(rows, func(row *torrentRow) bool { return row == nil })
	slices.SortFunc(rows, func(a, b *torrentRow) int { return cmp.Compare(a.path, b.path) })
	profile := profileOf(state)
	return loadAll(rows, func(row *torrentRow) *member { return c.memberOfRow(row, state, profile) }), nil
}

// copyRow returns nil for a row that has no metadata yet, or was not asked for.
func (c *Collection) copyRow(database string, row *sqlite.Row) *torrentRow {
	id := string(row.Bytes("torrent_id"))
	size := row.Len("metadata")
	isWanted := c.row == "" || strings.EqualFold(id, c.row)
	if size == 0 || !isWanted {
		return nil
	}
	copied := &torrentRow{
		path:   database + "#" + id,
		size:   stamp{size: int64(size)},
		resume: row.Bytes("libtorrent_resume_data"),
		fields: fieldsOfRow(row),
	}
	// The metadata is most of the database. The ID is its hash, so a known ID's is not read again.
	known := c.members[copied.path]
	if known == nil || known.bare == nil || !known.file.same(copied.size) {
		copied.metadata = row.Bytes("metadata")
	}
	return copied
}

func fieldsOfRow(row *sqlite.Row) qBittorrentFields {
	fields := qBittorrentFields{
		finishedDir:   string(row.Bytes("target_save_path")),
		unfinishedDir: string(row.Bytes("download_path")),
		category:      string(row.Bytes("category")),
		tags:          string(row.Bytes("tags")),
	}
	if status, ok := row.Int("has_seed_status"); ok {
		fields.isSeed = new(status != 0)
	}
	return fields
}

func (f qBittorrentFields) stamp() stamp {
	isSeed := f.isSeed != nil && *f.isSeed
	return stampOfBytes(fmt.Appendf(nil, "%q %q %q %q %t", f.finishedDir, f.unfinishedDir, f.category, f.tags, isSeed))
}

// memberOfRow takes the database's real path as the state.
func (c *Collection) memberOfRow(row *torrentRow, state string, profile profile) *member {
	m := &member{file: row.size, resume: []stamp{stampOfBytes(row.resume), row.fields.stamp()}}
	known := c.members[row.path]
	if row.metadata == nil && sameStamps(known.resume, m.resume) {
		return known
	}
	resume, resumeErr := parseResume(row.resume)
	if row.metadata == nil {
		m.bare = known.bare
	} else {
		t, err := meta.Parse(row.metadata, c.options.Load...)
		if err != nil {
			m.entry = &Entry{Path: row.path, Err: &fs.PathError{Op: "load", Path: row.path, Err: err}}
			return m
		}
		t.Path = row.path
		useAddedTime(t, resume)
		m.bare = t
	}
	r := record{torrent: m.bare, profile: profile}
	if !c.options.NoResume {
		r.resumePath = state
		r.state = state
		if resumeErr == nil {
			resumeErr = r.readQBittorrent(resume, row.fields)
		}
		r.noteError(row.path, resumeErr)
	}
	m.entry = r.entry()
	return m
}

// useAddedTime dates a torrent that has no creation date by when it was added. A row has
// no file's time, and the time of loading would differ at each mount.
func useAddedTime(t *meta.Torrent, resume bencode.Value) {
	added := timeOf(resume.Get("added_time"))
	if !added.IsZero() && t.CreationDate.IsZero() {
		t.ModTime = added
	}
}
