package clients

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/torrentfs/torrentfs/clients/internal/pickle"
)

const (
	delugeResumeName  = "torrents.fastresume"
	delugeOptionsName = "torrents.state"
	delugeLabelsName  = "label.conf"
)

// deluge keeps state/HASH.torrent, and two files for all of them: libtorrent's resume
// data, and its own options. Its Label plugin has a third, beside that directory.
var deluge = client{
	files: func(torrent string) []string {
		dir := filepath.Dir(torrent)
		return []string{filepath.Join(dir, delugeResumeName), filepath.Join(dir, delugeOptionsName)}
	},
	extras: func(torrent string) []string { return []string{delugeLabelsPath(filepath.Dir(torrent))} },
	read:   (*record).readDeluge,
}

func delugeLabelsPath(state string) string {
	return filepath.Join(filepath.Dir(state), delugeLabelsName)
}

func (r *record) readDeluge(files *resumeFiles, paths []string) {
	r.noteError(paths[0], r.readDelugeResume(files, paths[0]))
	// Damaged options are not reported, since the resume data will have the same paths soon.
	allOptions, _ := files.delugeOptions(paths[1])
	if options, ok := byDelugeID(r, allOptions); ok {
		r.setDestination(options.savePath)
		r.setDestination(options.moveTo)
		r.completed = new(options.isFinished)
	}
	labels, _ := files.delugeLabels(paths[2])
	label, _ := byDelugeID(r, labels)
	r.addLabel(label)
}

func (r *record) readDelugeResume(files *resumeFiles, path string) error {
	byID, err := files.delugeResume(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // Deluge has saved only its options so far
	}
	data, ok := byDelugeID(r, byID)
	if !ok {
		return err
	}
	resume, err := parseResume(data)
	if err != nil {
		return err
	}
	return r.readLibtorrent(resume)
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
}

func readDelugeOptions(path string) (map[string]delugeOptions, error) {
	data, err := readRegular(path)
	if errors.Is(err, fs.ErrNotExist) {
		data, err = readRegular(path + ".bak") // for a moment at each save, only this one exists
	}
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
		options := delugeOptions{savePath: copyOf(fields.Bytes("save_path")), isFinished: fields.IsTrue("is_finished")}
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
