package clients

import (
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
)

const (
	rtorrentSettings = ".rtorrent"
	rtorrentProgress = ".libtorrent_resume"
)

// rtorrent keeps HASH.torrent, and beside it one file of its own and one of its library's.
var rtorrent = client{
	files: func(torrent string) []string { return []string{torrent + rtorrentSettings, torrent + rtorrentProgress} },
	read:  (*record).readRtorrent,
}

// readRtorrent uses either of the two files alone, if need be.
func (r *record) readRtorrent(_ *resumeFiles, paths []string) {
	r.readRtorrentSettings(r.readOptional(paths[0]), filepath.Dir(paths[0]))
	r.readRtorrentProgress(r.readOptional(paths[1]))
}

func (r *record) readRtorrentSettings(settings bencode.Value, session string) {
	r.setRtorrentDirectory(text(settings.Get("directory")), session)
	r.finished = timeOf(settings.Get("timestamp.finished"))
	// rtorrent has no labels. ruTorrent and others keep one here, percent-encoded.
	label := text(settings.Get("custom1"))
	if decoded, err := url.PathUnescape(label); err == nil {
		label = decoded
	}
	r.addLabel(label)
	if wanted, ok := settings.Get("chunks_wanted").Int64(); ok {
		// A torrent that was never started has not counted what it wants yet.
		hasCounted := isSet(settings.Get("complete")) || !isZero(settings.Get("chunks_done"))
		r.completed = new(wanted == 0 && hasCounted)
	} else if complete, ok := settings.Get("complete").Int64(); ok {
		r.completed = new(complete != 0)
	}
}

func (r *record) readRtorrentProgress(resume bencode.Value) {
	for f, state := range asListed(r.torrent).pair(resume.Get("files")) {
		if isZero(state.Get("priority")) {
			r.skip(f)
		}
	}
	for tracker, state := range resume.Get("trackers").Entries() {
		if len(r.supplement.Trackers) == maxURLs {
			break
		}
		if isSet(state.Get("extra_tracker")) && usablePath(string(tracker)) {
			r.supplement.Trackers = append(r.supplement.Trackers, []string{string(tracker)})
		}
	}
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
	r.setDestination(dir)
	if !path.IsAbs(dir) {
		// Where rtorrent was started is not recorded, but is usually one of these.
		for _, start := range []string{filepath.Dir(session), home} {
			if start != "" {
				r.addSavePath(filepath.Join(start, dir))
			}
		}
	}
}
