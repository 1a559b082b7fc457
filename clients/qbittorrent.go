package clients

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/clients/internal/sqlite"
	"github.com/torrentfs/torrentfs/meta"
)

// qBittorrent keeps BT_backup/ID.torrent and ID.fastresume, or else a database.
var qBittorrent = client{
	files: func(torrent string) []string { return []string{stem(torrent) + ".fastresume"} },
	read: func(r *record, _ *resumeFiles, path string) error {
		resume, err := readResume(path)
		if err != nil {
			return err
		}
		return r.readQBittorrent(resume, resume.Get("qBt-savePath").Bytes(), resume.Get("qBt-downloadPath").Bytes())
	},
}

const qBittorrentDatabase = "torrents.db"

// readQBittorrent adds to where the data is now the places that it moves between.
func (r *record) readQBittorrent(resume bencode.Value, finished, unfinished []byte) error {
	err := r.readLibtorrent(resume)
	if err == nil {
		r.addSavePath(string(finished))
		r.addSavePath(string(unfinished))
	}
	return err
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

// readDatabase leaves a known torrent's metadata unread, which is most of the file: a
// row's ID is the hash of it.
func (c *Collection) readDatabase(path string) ([]*member, error) {
	members, err := sqlite.Select(path, "torrents", func(row *sqlite.Row) *member {
		id := string(row.Bytes("torrent_id"))
		name, size := path+"#"+id, row.Len("metadata")
		if size == 0 || c.row != "" && !strings.EqualFold(id, c.row) {
			return nil
		}
		known := c.members[name]
		resume, trouble := parseResume(row.Bytes("libtorrent_resume_data"))
		finished, unfinished := row.Bytes("target_save_path"), row.Bytes("download_path")
		m := &member{file: stamp{size: int64(size)}, resume: []stamp{stampOfBytes(resume.Raw()), stampOfBytes(finished), stampOfBytes(unfinished)}}
		if known != nil && known.file.same(m.file) && known.own != nil {
			if m.own = known.own; slices.EqualFunc(known.resume, m.resume, stamp.same) {
				return known
			}
		} else if t, err := meta.Parse(row.Bytes("metadata"), c.options.Load...); err != nil {
			m.entry = &Entry{Path: name, Err: &fs.PathError{Op: "load", Path: name, Err: err}}
			return m
		} else {
			if added, _ := resume.Get("added_time").Int64(); added > 0 && added < 1<<33 && t.CreationDate.IsZero() {
				t.ModTime = time.Unix(added, 0) // the same at each mount, as a file's time would be
			}
			t.Path, m.own = name, t
		}
		r := record{torrent: m.own}
		if c.options.NoResume {
			trouble = nil
		} else if trouble == nil {
			trouble = r.readQBittorrent(resume, finished, unfinished)
		}
		m.entry = r.entry(name, trouble)
		return m
	})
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
