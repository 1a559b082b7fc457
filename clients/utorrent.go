package clients

import (
	"cmp"
	"encoding/hex"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/cesu8"
	"github.com/torrentfs/torrentfs/internal/filename"
)

const uTorrentResumeName = "resume.dat"

var (
	errNotBesideResume = errors.New(uTorrentResumeName + " lists this torrent, but its file is not there; copy it there")
	errNoInfoHash      = errors.New("the record of a torrent has no info hash")
)

// uTorrent keeps one resume.dat for all its torrents, and their files beside it under any name.
var uTorrent = client{
	files: func(torrent string) []string {
		return []string{filepath.Join(filepath.Dir(torrent), uTorrentResumeName)}
	},
	read: (*record).readUTorrent,
}

// uTorrentRecords are the records of a resume.dat, by info hash.
type uTorrentRecords map[string]uTorrentRecord

type uTorrentRecord struct {
	fileName string // of the torrent; "" for a magnet link
	fields   bencode.Value
}

func readUTorrentRecords(path string) (uTorrentRecords, error) {
	all, err := readResume(path)
	records := uTorrentRecords{}
	for key, fields := range all.Entries() {
		name := string(key)
		record := uTorrentRecord{fields: fields}
		if filename.IsTorrent(name) && !strings.HasPrefix(name, "magnet:") {
			record.fileName = string(cesu8.ToUTF8([]byte(name[strings.LastIndexAny(name, `/\`)+1:])))
		}
		hash := fields.Get("info").Bytes()
		if len(hash) != hashDigits/2 {
			if record.fileName != "" {
				err = errNoInfoHash
			}
			continue
		}
		records[hex.EncodeToString(hash)] = record
	}
	return records, err
}

func (r *record) readUTorrent(files *resumeFiles, paths []string) {
	records, err := files.uTorrentRecords(paths[0])
	r.noteError(paths[0], err)
	found, ok := records[r.torrent.InfoHash]
	if !ok {
		return
	}
	fields := found.fields
	r.setUTorrentPaths(uTorrentText(fields.Get("path")), fields.Get("targets"))
	priorities := fields.Get("prio").Bytes()
	for position, f := range r.torrent.Positions() {
		if position < len(priorities) && priorities[position]&0x0f == 0 {
			r.skip(f)
		}
	}
	for _, tracker := range texts(fields.Get("trackers"), maxURLs) {
		r.supplement.Trackers = append(r.supplement.Trackers, []string{tracker})
	}
	r.addLabel(uTorrentText(fields.Get("label")))
	for label := range fields.Get("labels").Items() {
		r.addLabel(uTorrentText(label))
	}
	r.finished = timeOf(fields.Get("completed_on"))
	if seconds, ok := fields.Get("completed_on").Int64(); ok {
		r.completed = new(seconds != 0)
	}
}

// setUTorrentPaths takes the path of the root or the single file, and the list of renamed files.
func (r *record) setUTorrentPaths(path string, targets bencode.Value) {
	savePath, root := splitRecorded(path)
	r.setDestination(savePath)
	r.setRoot(root)
	// Files that lie at the top of a drive have no root.
	prefix := ""
	if root != "" || savePath == "" {
		prefix = cmp.Or(r.hints.Root, r.torrent.Name) + "/"
	}
	renamed := uTorrentTargets(targets)
	for position, f := range r.torrent.Positions() {
		name := renamed[int64(position)]
		if prefix == "" {
			name = cmp.Or(name, f.Path())
		}
		if isAbsoluteFile(name) {
			r.addPath(f, name)
		} else if name != "" && !r.torrent.SingleFile {
			r.setPath(f, prefix+name)
		}
	}
}

// uTorrentTargets returns the paths of renamed files, by their place in the torrent's list. Each
// target is that place, and then a path in one or more parts.
func uTorrentTargets(targets bencode.Value) map[int64]string {
	paths := map[int64]string{}
	for target := range targets.Items() {
		var place bencode.Value
		var parts []string
		for item := range target.Items() {
			if place.Kind() == bencode.Invalid {
				place = item
			} else {
				parts = append(parts, uTorrentText(item))
			}
		}
		if position, ok := place.Int64(); ok {
			paths[position] = strings.Join(parts, "/")
		}
	}
	return paths
}

// splitRecorded returns the directory and the last name of a path, as the client spells them.
func splitRecorded(path string) (dir, name string) {
	separators := "/"
	if isWindowsPath(path) {
		separators = `/\`
	}
	trimmed := strings.TrimRight(path, separators)
	cut := strings.LastIndexAny(trimmed, separators)
	isTop := trimmed == "" || strings.HasSuffix(trimmed, ":")
	if cut < 0 && isTop {
		return path, ""
	}
	if cut < 0 {
		return "", trimmed
	}
	dir = trimmed[:cut]
	if dir == "" || strings.HasSuffix(dir, ":") {
		dir = trimmed[:cut+1] // the top keeps its separator
	}
	return dir, trimmed[cut+1:]
}

func uTorrentText(v bencode.Value) string { return string(cesu8.ToUTF8(v.Bytes())) }

// withAbsentOfUTorrent adds an error for each torrent that resume.dat has, and whose file
// µTorrent keeps elsewhere. Without that, its data would seem to belong to no torrent.
func (c *Collection) withAbsentOfUTorrent(members []*member, files *resumeFiles) []*member {
	dir, err := files.realDir(c.path)
	resumePath := filepath.Join(dir, uTorrentResumeName)
	if err != nil || c.options.NoResume || !c.layout.holds(resumePath) {
		return members
	}
	records, _ := files.uTorrentRecords(resumePath) // each torrent reports damage
	isListed := map[string]bool{}                   // by info hash and by path
	for _, m := range members {
		isListed[m.entry.Path] = true
		if m.bare != nil {
			isListed[m.bare.InfoHash] = true
		}
	}
	for hash, record := range records {
		path := filepath.Join(c.path, record.fileName)
		if record.fileName == "" || isListed[hash] || isListed[path] {
			continue
		}
		isListed[path] = true
		m := c.members[path]
		if m == nil || !errors.Is(m.entry.Err, errNotBesideResume) {
			m = &member{entry: &Entry{Path: path, Err: &fs.PathError{Op: "load", Path: path, Err: errNotBesideResume}}}
		}
		members = append(members, m)
	}
	slices.SortFunc(members, func(a, b *member) int { return cmp.Compare(a.entry.Path, b.entry.Path) })
	return members
}
