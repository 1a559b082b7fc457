package clients

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/meta"
)

// transmission keeps torrents/NAME.torrent and resume/NAME.resume. NAME is the hash or,
// before version 3, the torrent's name and the start of its hash.
var transmission = client{
	files: func(torrent string) []string {
		if dir := transmissionResumeDir(filepath.Dir(torrent)); dir != "" {
			return []string{filepath.Join(dir, stem(filepath.Base(torrent))+transmissionResume), transmissionSettings(dir)}
		}
		return nil
	},
	read: (*record).readTransmission,
}

const (
	transmissionResume       = ".resume"
	transmissionSettingsName = "settings.json"
	transmissionBlockSize    = 16 << 10
)

func (r *record) readTransmission(_ *resumeFiles, paths []string) {
	resume := r.readOptional(paths[0])
	// The incomplete directory is recorded only while the data is there.
	r.addSavePath(text(resume.Get("incomplete-dir")))
	r.addSavePath(text(resume.Get("incomplete_dir")))
	r.setDestination(text(resume.Get("destination")))
	if r.hints.SavePaths == nil {
		r.noteUnlessAbsent(paths[1], r.readTransmissionDefaults(paths[1]))
	}
	r.addLabels(resume.Get("labels"))
	for _, key := range []string{"done-date", "done_date"} {
		if r.finished.IsZero() {
			r.finished = timeOf(resume.Get(key))
		}
	}
	r.setRoot(text(resume.Get("name")))
	files := transmissionNumbering(r.torrent, resume.Get("dnd"))
	for f, path := range files.pair(resume.Get("files")) {
		r.setPath(f, text(path))
	}
	for f, unwanted := range files.pair(resume.Get("dnd")) {
		if isSet(unwanted) {
			r.skip(f)
		}
	}
	r.readTransmissionProgress(resume.Get("progress"))
}

// readTransmissionProgress tells whether the download is complete. The deselected files must be known.
func (r *record) readTransmissionProgress(progress bencode.Value) {
	if progress.Get("blocks").Kind() != bencode.String {
		return
	}
	blocks := progress.Get("blocks").Bytes()
	if string(blocks) == "all" {
		r.completed = new(true)
		return
	}
	if string(blocks) == "none" {
		blocks = nil
	}
	pieceLength := r.torrent.PieceLength
	r.completed = new(r.hasSelectedPieces(func(piece int) bool {
		start := int64(piece) * pieceLength
		end := start + r.torrent.Piece(piece).Length
		for block := start / transmissionBlockSize; block*transmissionBlockSize < end; block++ {
			if !hasBit(blocks, block) {
				return false
			}
		}
		return true
	}))
}

func transmissionSettings(resumeDir string) string {
	return filepath.Join(filepath.Dir(resumeDir), transmissionSettingsName)
}

// readTransmissionDefaults takes the save paths from the settings, since a new torrent has
// no resume data for its first minutes.
func (r *record) readTransmissionDefaults(path string) error {
	data, err := readRegular(path)
	if err != nil {
		return err
	}
	var settings map[string]json.RawMessage
	if err := json.Unmarshal(data, &settings); err != nil {
		return err
	}
	for _, key := range []string{"download-dir", "download_dir", "incomplete-dir", "incomplete_dir"} {
		var dir string
		if err := json.Unmarshal(settings[key], &dir); err != nil {
			continue
		}
		if strings.HasPrefix(key, "download") {
			r.setDestination(dir)
		} else {
			r.addSavePath(dir)
		}
	}
	return nil
}

// transmissionDirs maps the directory of the torrents to that of the resume data. They
// have capitals on macOS and Windows.
var transmissionDirs = map[string]string{"torrents": "resume", "Torrents": "Resume"}

// transmissionResumeDir returns "" unless the directory of torrents has Transmission's name
// for it. Its path must have no symlinks.
func transmissionResumeDir(torrents string) string {
	if name := transmissionDirs[filepath.Base(torrents)]; name != "" {
		return filepath.Join(filepath.Dir(torrents), name)
	}
	return ""
}

// transmissionNumbering tells from the length of a list whether it was written by one of
// the versions of 4.0 that leave out empty files.
func transmissionNumbering(t *meta.Torrent, list bencode.Value) numbering {
	all := asListed(t)
	withoutEmpty := numbering{t, slices.Clone(all.places)}
	empty := 0
	for f := range t.Files() {
		withoutEmpty.places[f.Index()] -= empty
		if f.Size() == 0 {
			withoutEmpty.places[f.Index()] = -1
			empty++
		}
	}
	if empty > 0 && length(list) == length(t.Document().Get("info").Get("files"))-empty {
		return withoutEmpty
	}
	return all
}

func length(list bencode.Value) (count int) {
	for range list.Items() {
		count++
	}
	return count
}

// stem returns a torrent's path without its extension.
func stem(torrent string) string { return strings.TrimSuffix(torrent, filepath.Ext(torrent)) }
