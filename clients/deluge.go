package clients

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/torrentfs/torrentfs/clients/internal/pickle"
)

const (
	delugeResume  = "torrents.fastresume"
	delugeOptions = "torrents.state"
)

// deluge keeps state/HASH.torrent, and two files for all of them: libtorrent's resume
// data, and its own options.
var deluge = client{
	files: func(torrent string) []string {
		dir := filepath.Dir(torrent)
		return []string{filepath.Join(dir, delugeResume), filepath.Join(dir, delugeOptions)}
	},
	read: (*record).readDelugeFile,
}

func (r *record) readDelugeFile(files *resumeFiles, path string) error {
	if filepath.Base(path) == delugeOptions {
		// Damaged options are not reported, since the resume data will have the same paths soon.
		byID, _ := files.delugePaths(path)
		for _, dir := range byDelugeID(r, byID) {
			r.addSavePath(dir)
		}
		return nil
	}
	byID, err := files.delugeResume(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // Deluge has saved only its options so far
	}
	data := byDelugeID(r, byID)
	if data == nil {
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
func byDelugeID[T any](r *record, byID map[string][]T) []T {
	for _, hash := range []string{r.torrent.InfoHash, r.torrent.InfoHashV2} {
		if hash == "" {
			continue
		}
		if found, ok := byID[hash[:hashDigits]]; ok {
			return found
		}
	}
	return nil
}

// readDelugePaths returns where each torrent is, and where it goes once it is finished.
// Deluge saves these as a torrent is added. Resume data comes up to 190 s after that, and
// as long after the move.
func readDelugePaths(path string) (map[string][]string, error) {
	data, err := readRegular(path)
	if errors.Is(err, fs.ErrNotExist) {
		data, err = readRegular(path + ".bak") // for a moment at each save, only this one exists
	}
	if err != nil {
		return nil, err
	}
	byID := map[string][]string{}
	// A pickle can repeat a long string at no cost, so copies need a bound of their own.
	bytesLeft := maxResumeSize
	err = pickle.Dicts(data, func(options pickle.Dict) {
		id := options.Bytes("torrent_id")
		if len(id) != hashDigits || byID[string(id)] != nil {
			return
		}
		keys := []string{"save_path"}
		if options.IsTrue("move_completed") && !options.IsTrue("is_finished") {
			keys = append(keys, "move_completed_path")
		}
		for _, key := range keys {
			if dir := options.Bytes(key); len(dir) <= min(maxPathLength, bytesLeft) {
				byID[string(id)] = append(byID[string(id)], string(dir))
				bytesLeft -= len(dir)
			}
		}
	})
	return byID, err
}
