package clients

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
)

const (
	rtorrentSettings = ".rtorrent"
	rtorrentProgress = ".libtorrent_resume"
)

// rtorrent keeps HASH.torrent, and beside it one file of its own and one of its library's.
var rtorrent = client{
	files: func(torrent string) []string { return []string{torrent + rtorrentSettings, torrent + rtorrentProgress} },
	read:  (*record).readRtorrentFile,
}

func (r *record) readRtorrentFile(_ *resumeFiles, file string) error {
	resume, err := readResume(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // either of the two files is usable alone
	}
	if err != nil {
		return err
	}
	if strings.HasSuffix(file, rtorrentSettings) {
		r.setRtorrentDirectory(text(resume.Get("directory")), filepath.Dir(file))
		r.finished = timeOf(resume.Get("timestamp.finished"))
		return nil
	}
	for f, state := range asListed(r.torrent).pair(resume.Get("files")) {
		if isZero(state.Get("priority")) {
			r.skip(f)
		}
	}
	for url, state := range resume.Get("trackers").Entries() {
		if len(r.supplement.Trackers) == maxURLs {
			break
		}
		if isSet(state.Get("extra_tracker")) && usablePath(string(url)) {
			r.supplement.Trackers = append(r.supplement.Trackers, []string{string(url)})
		}
	}
	return nil
}

// setRtorrentDirectory takes the content's root, or the directory of a single file. rtorrent
// stores it as the user wrote it, so it may start with a tilde. The default is relative.
func (r *record) setRtorrentDirectory(dir, session string) {
	if !usablePath(dir) {
		return
	}
	home, _ := os.UserHomeDir()
	if home != "" && strings.HasPrefix(dir+"/", "~/") {
		dir = home + dir[len("~"):]
	}
	dir = path.Clean(dir)
	if !r.torrent.SingleFile {
		r.setRoot(path.Base(dir))
		dir = path.Dir(dir)
	}
	r.addSavePath(dir)
	if !path.IsAbs(dir) {
		// Where rtorrent was started is not recorded, but is usually one of these.
		for _, start := range []string{filepath.Dir(session), home} {
			if start != "" {
				r.addSavePath(filepath.Join(start, dir))
			}
		}
	}
}
