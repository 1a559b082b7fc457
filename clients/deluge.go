package clients

import (
	"bytes"
	"encoding/json"
	"path/filepath"

	"github.com/torrentfs/torrentfs/internal/pickle"
)

const (
	delugeResumeName  = "torrents.fastresume"
	delugeOptionsName = "torrents.state"
	// Deluge renames each of the two files to this as it saves, and falls back on it.
	delugeBackup     = ".bak"
	delugeLabelsName = "label.conf"
)

// deluge keeps state/HASH.torrent, and two files for all of them: libtorrent's resume
// data, and its own options. Its Label plugin has a third, beside that directory.
var deluge = client{
	files: func(torrent string) []string {
		resume := filepath.Join(filepath.Dir(torrent), delugeResumeName)
		options := filepath.Join(filepath.Dir(torrent), delugeOptionsName)
		return []string{resume, options, resume + delugeBackup, options + delugeBackup}
	},
	extras: func(torrent string) []string { return []string{delugeLabelsPath(filepath.Dir(torrent))} },
	read:   (*record).readDeluge,
}

func delugeLabelsPath(state string) string {
	return filepath.Join(filepath.Dir(state), delugeLabelsName)
}

func (r *record) readDeluge(files *resumeFiles, _ []string) {
	resumePath := filepath.Join(r.state, delugeResumeName)
	if data, ok := byDelugeID(r, readOrBackup(r, files.delugeResume, resumePath)); ok {
		resume, err := parseResume(data)
		if err == nil {
			err = r.readLibtorrent(resume)
		}
		r.noteError(resumePath, err)
	}
	optionsPath := filepath.Join(r.state, delugeOptionsName)
	if options, ok := byDelugeID(r, readOrBackup(r, files.delugeOptions, optionsPath)); ok {
		r.setDestination(options.savePath)
		r.setDestination(options.moveTo)
		r.setDelugePriorities(options.priorities)
		r.completed = new(options.isFinished)
	}
	labelsPath := delugeLabelsPath(r.state)
	labels, err := files.delugeLabels(labelsPath)
	r.noteUnlessAbsent(labelsPath, err)
	label, _ := byDelugeID(r, labels)
	r.addLabel(label)
}

// readOrBackup reads a file or, if that is absent or damaged, its backup. Damage is noted even
// if the backup is sound, since that may be out of date.
func readOrBackup[T any](r *record, read func(path string) (map[string]T, error), path string) map[string]T {
	for _, path := range []string{path, path + delugeBackup} {
		byID, err := read(path)
		if err == nil {
			return byID
		}
		r.noteUnlessAbsent(path, err)
	}
	return nil
}

// setDelugePriorities replaces those of the resume data, as Deluge does with a whole list.
func (r *record) setDelugePriorities(priorities []byte) {
	places := libtorrentNumbering(r.torrent).places
	if len(places) == 0 || len(priorities) <= places[len(places)-1] {
		return
	}
	r.hints.Skipped = nil
	for f := range r.torrent.Files() {
		if priorities[places[f.Index()]] == 0 {
			r.skip(f)
		}
	}
}

// readDelugeResume returns libtorrent's resume data for each torrent, by ID.
func readDelugeResume(path string) (map[string][]byte, error) {
	all, err := readResume(path)
	byID := map[string][]byte{}
	for id, value := range all.Entries() {
		if len(id) == hashDigits && byID[string(id)] == nil {
			byID[string(id)] = value.Bytes()
		}
	}
	return byID, err
}

// byDelugeID looks up a torrent. A hybrid goes by the start of its v2 hash.
func byDelugeID[T any](r *record, byID map[string]T) (found T, ok bool) {
	for _, hash := range []string{r.torrent.InfoHash, r.torrent.InfoHashV2} {
		if hash != "" && !ok {
			found, ok = byID[hash[:hashDigits]]
		}
	}
	return found, ok
}

// delugeOptions are saved as a torrent is added. Resume data comes up to 190 s after that,
// and as long after a move.
type delugeOptions struct {
	savePath   string
	moveTo     string // where the data goes once it is finished, if it is still to move
	isFinished bool
	priorities []byte // 0 is deselected
}

func readDelugeOptions(path string) (map[string]delugeOptions, error) {
	data, err := readRegular(path)
	if err != nil {
		return nil, err
	}
	byID := map[string]delugeOptions{}
	// A pickle can repeat a long value at no cost, so copies need a bound of their own.
	bytesLeft := maxResumeSize
	copyOf := func(value []byte) string {
		if len(value) > min(maxPathLength, bytesLeft) {
			return ""
		}
		bytesLeft -= len(value)
		return string(value)
	}
	err = pickle.Dicts(data, func(fields pickle.Dict) {
		id := fields.Bytes("torrent_id")
		if _, isKnown := byID[string(id)]; isKnown || len(id) != hashDigits {
			return
		}
		options := delugeOptions{
			savePath:   copyOf(fields.Bytes("save_path")),
			isFinished: fields.IsTrue("is_finished"),
			priorities: fields.Numbers("file_priorities"),
		}
		if fields.IsTrue("move_completed") && !options.isFinished {
			options.moveTo = copyOf(fields.Bytes("move_completed_path"))
		}
		byID[string(id)] = options
	})
	return byID, err
}

// readDelugeLabels returns each torrent's label, by ID. The file has two JSON objects in a
// row, of which the first gives only the format's version.
func readDelugeLabels(path string) (map[string]string, error) {
	data, err := readRegular(path)
	if err != nil {
		return nil, err
	}
	var settings struct {
		Labels map[string]string `json:"torrent_labels"`
	}
	objects := json.NewDecoder(bytes.NewReader(data))
	err = objects.Decode(&settings)
	if err == nil && settings.Labels == nil {
		err = objects.Decode(&settings)
	}
	return settings.Labels, err
}
