package clients

import (
	"encoding/json"
	"errors"
	"io/fs"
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
			return []string{filepath.Join(dir, stem(filepath.Base(torrent))+".resume"), transmissionSettings(dir)}
		}
		return nil
	},
	read: func(r *record, _ *resumeFiles, path string) error {
		if filepath.Ext(path) != ".resume" {
			r.readTransmissionDefaults(path)
			return nil
		}
		resume, err := readResume(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
		// The incomplete directory is recorded only while the data is there.
		for _, key := range []string{"incomplete-dir", "incomplete_dir", "destination"} {
			r.addSavePath(text(resume.Get(key)))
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
		return nil
	},
}

func transmissionSettings(resumeDir string) string {
	return filepath.Join(filepath.Dir(resumeDir), "settings.json")
}

// readTransmissionDefaults stands in for resume data, of which a new torrent has none for
// its first minutes.
func (r *record) readTransmissionDefaults(path string) {
	if r.hints.SavePaths != nil {
		return
	}
	var settings map[string]json.RawMessage
	if data, err := readRegular(path); err != nil || json.Unmarshal(data, &settings) != nil {
		return
	}
	for _, key := range []string{"download-dir", "download_dir", "incomplete-dir", "incomplete_dir"} {
		if dir := ""; json.Unmarshal(settings[key], &dir) == nil {
			r.addSavePath(dir)
		}
	}
}

// transmissionDirs maps the directory of the torrents to that of the resume data. They
// have capitals on macOS and Windows.
var transmissionDirs = map[string]string{"torrents": "resume", "Torrents": "Resume"}

// transmissionResumeDir needs a path without symlinks.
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
	filled, empty := numbering{t, slices.Clone(all.places)}, 0
	for f := range t.Files() {
		if filled.places[f.Index()] -= empty; f.Size() == 0 {
			filled.places[f.Index()] = -1
			empty++
		}
	}
	if empty > 0 && length(list) == length(t.Document().Get("info").Get("files"))-empty {
		return filled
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
