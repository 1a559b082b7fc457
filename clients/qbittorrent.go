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
	"github.com/torrentfs/torrentfs/clients/internal/sqlite"
	"github.com/torrentfs/torrentfs/meta"
)

// qBittorrent keeps BT_backup/ID.torrent and ID.fastresume, or else a database.
var qBittorrent = client{
	files: func(torrent string) []string { return []string{stem(torrent) + qBittorrentResume} },
	read: func(r *record, _ *resumeFiles, paths []string) {
		r.noteError(paths[0], r.readQBittorrentFile(paths[0]))
	},
}

const (
	qBittorrentResume   = ".fastresume"
	qBittorrentDatabase = "torrents.db"
)

// qBittorrentFields are what qBittorrent keeps beside libtorrent's resume data.
type qBittorrentFields struct {
	finishedDir, unfinishedDir string // between which it moves the data
	category                   string
	tags                       string // joined by commas, which no tag can hold
	isSeed                     *bool
}

func (r *record) readQBittorrentFile(path string) error {
	resume, err := readResume(path)
	if err != nil {
		return err
	}
	fields := qBittorrentFields{
		finishedDir:   text(resume.Get("qBt-savePath")),
		unfinishedDir: text(resume.Get("qBt-downloadPath")),
		category:      text(resume.Get("qBt-category")),
		tags:          strings.Join(texts(resume.Get("qBt-tags"), maxLabels), ","),
	}
	if status, ok := resume.Get("qBt-seedStatus").Int64(); ok {
		fields.isSeed = new(status != 0)
	}
	return r.readQBittorrent(resume, fields)
}

// readQBittorrent reads libtorrent's resume data, which says where the data is now, and then the rest.
func (r *record) readQBittorrent(resume bencode.Value, fields qBittorrentFields) error {
	if err := r.readLibtorrent(resume); err != nil {
		return err
	}
	r.setDestination(fields.finishedDir)
	r.addSavePath(fields.unfinishedDir)
	r.addLabel(fields.category)
	for tag := range strings.SplitSeq(fields.tags, ",") {
		r.addLabel(tag)
	}
	r.completed = cmp.Or(fields.isSeed, r.completed)
	return nil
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

func (c *Collection) readDatabase(path string) ([]*member, error) {
	state, err := realPath(path)
	if err != nil {
		return nil, err
	}
	members, err := sqlite.Select(path, "torrents", func(row *sqlite.Row) *member { return c.memberOfRow(path, state, row) })
	if err != nil {
		if _, named := errors.AsType[*fs.PathError](err); !named {
			err = &fs.PathError{Op: "read", Path: path, Err: err}
		}
		return nil, err
	}
	members = slices.DeleteFunc(members, func(m *member) bool { return m == nil })
	slices.SortFunc(members, func(a, b *member) int { return cmp.Compare(a.entry.Path, b.entry.Path) })
	return members, nil
}

// memberOfRow returns nil for a row that has no metadata yet, or was not asked for. The
// state is the database's real path.
func (c *Collection) memberOfRow(database, state string, row *sqlite.Row) *member {
	id := string(row.Bytes("torrent_id"))
	size := row.Len("metadata")
	isWanted := c.row == "" || strings.EqualFold(id, c.row)
	if size == 0 || !isWanted {
		return nil
	}
	path := database + "#" + id
	resume, resumeErr := parseResume(row.Bytes("libtorrent_resume_data"))
	fields := fieldsOfRow(row)
	m := &member{
		file:   stamp{size: int64(size)},
		resume: []stamp{stampOfBytes(resume.Raw()), fields.stamp()},
	}
	// The metadata is most of the database. The ID is its hash, so a known ID's is not read again.
	known := c.members[path]
	if known != nil && known.bare != nil && known.file.same(m.file) {
		if sameStamps(known.resume, m.resume) {
			return known
		}
		m.bare = known.bare
	} else {
		t, err := meta.Parse(row.Bytes("metadata"), c.options.Load...)
		if err != nil {
			m.entry = &Entry{Path: path, Err: &fs.PathError{Op: "load", Path: path, Err: err}}
			return m
		}
		t.Path = path
		useAddedTime(t, resume)
		m.bare = t
	}
	r := record{torrent: m.bare}
	if c.options.NoResume {
		m.entry = r.entry()
		return m
	}
	r.resumePath = state
	r.state = state
	if resumeErr == nil {
		resumeErr = r.readQBittorrent(resume, fields)
	}
	r.noteError(path, resumeErr)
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
