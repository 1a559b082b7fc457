package clients

import (
	"cmp"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
)

// qBittorrent keeps BT_backup/ID.torrent and ID.fastresume, or else a database.
var qBittorrent = client{
	files: func(torrent string) []string { return []string{stem(torrent) + qBittorrentResume} },
	read: func(r *record, files *resumeFiles, paths []string) {
		r.profile, _ = files.profile(r.state)
		r.noteError(paths[0], r.readQBittorrentFile(paths[0]))
	},
}

const qBittorrentResume = ".fastresume"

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
	r.setDestination(r.profile.resolve(fields.finishedDir))
	r.addSavePath(r.profile.resolve(fields.unfinishedDir))
	r.addLabel(fields.category)
	for tag := range strings.SplitSeq(fields.tags, ",") {
		r.addLabel(tag)
	}
	r.completed = cmp.Or(fields.isSeed, r.completed)
	return nil
}
