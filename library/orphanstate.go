package library

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/swarm"
	"github.com/torrentfs/torrentfs/verify"
)

// This file knows what of a client's must stay off a list of orphans, beside its torrents' content.

var (
	errTorrentLost = errors.New("its torrent's file is gone, so its files are unknown")
	errResumeLost  = errors.New("its resume data is gone, so the places of its files are unknown")
)

// innerStates are the states that lie in a directory which is all the client's, with its settings.
var innerStates = []string{"BT_backup", "torrents.db", "state", "torrents", "Torrents"}

// clientsFiles returns the torrents' own files, their clients' directories, and the names of the
// torrents that have no metadata yet. Those may have been added to seed what is there already.
func clientsFiles(entries []*clients.Entry) (kept verify.OrphanOptions, err error) {
	states := map[string]bool{}
	withoutRecords := map[string]string{} // a torrent in each directory that has such
	for _, entry := range entries {
		if entry.State != "" {
			states[entry.State] = true
		}
		if entry.ResumePath != "" {
			continue
		}
		if _, err := os.Lstat(entry.Path); err == nil { // or else it was fetched
			kept.Files = append(kept.Files, entry.Path)
			withoutRecords[filepath.Dir(entry.Path)] = entry.Path
		}
	}
	kept.Files = absolutePaths(kept.Files)
	for _, dir := range slices.Sorted(maps.Keys(withoutRecords)) {
		if slices.ContainsFunc(namesIn(dir), isResumeName) {
			return kept, &TorrentError{withoutRecords[dir], errResumeLost}
		}
	}
	for _, state := range slices.Sorted(maps.Keys(states)) {
		kept.Dirs = append(kept.Dirs, directoriesOf(state)...)
		parent := filepath.Dir(state)
		kept.Files = append(kept.Files, filepath.Join(parent, ".rtorrent.rc"), filepath.Join(parent, "rtorrent.rc"))
		awaited, err := awaitedNames(state)
		if err != nil {
			return kept, err
		}
		kept.Names = append(kept.Names, awaited...)
	}
	return kept, nil
}

// directoriesOf returns the directories that belong to the client with some state.
func directoriesOf(state string) []string {
	parent := filepath.Dir(state)
	info, err := os.Stat(state)
	isDatabase := err == nil && !info.IsDir()
	if !isDatabase && !slices.Contains(innerStates, filepath.Base(state)) {
		return []string{state}
	}
	dirs := []string{state, parent, filepath.Join(parent, "resume"), filepath.Join(parent, "Resume")}
	if filepath.Base(parent) == "data" { // a portable qBittorrent
		profile := filepath.Dir(parent)
		dirs = append(dirs, filepath.Join(profile, "config"), filepath.Join(profile, "cache"))
	}
	return dirs
}

// isResumeName tells the resume data of the clients that keep some beside each of their torrents.
func isResumeName(name string) bool {
	return strings.HasSuffix(name, ".fastresume") || strings.HasSuffix(name, ".torrent.rtorrent")
}

// awaitedNames returns the names of the torrents in a state whose metadata has not arrived. It
// fails if a record shows that a torrent has had metadata, and its file is gone.
func awaitedNames(state string) (awaited []string, err error) {
	names := namesIn(state)
	isThere := make(map[string]bool, len(names))
	for _, name := range names {
		isThere[name] = true
	}
	for _, name := range names {
		path := filepath.Join(state, name)
		extension := filepath.Ext(name)
		stem := strings.TrimSuffix(name, extension)
		switch {
		case extension == ".magnet":
			if link, err := swarm.ParseMagnet(strings.TrimSpace(linkInFile(path))); err == nil {
				awaited = append(awaited, link.Name)
			}
		case extension == ".rtorrent" && strings.HasSuffix(stem, ".torrent") && !isThere[stem]:
			return nil, &TorrentError{path, errTorrentLost}
		case extension == ".fastresume" && stem != "torrents" && !isThere[stem+".torrent"]:
			name, err := nameInResumeData(path)
			if err != nil {
				return nil, newTorrentError(path, err)
			}
			awaited = append(awaited, name)
		}
	}
	return slices.DeleteFunc(awaited, func(name string) bool { return name == "" }), nil
}

// nameInResumeData reads what qBittorrent has of a torrent that has no file.
func nameInResumeData(path string) (string, error) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() { // reading a FIFO would block
		return "", cmp.Or(err, errTorrentLost)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	resume, err := bencode.ParseLenient(data)
	if err != nil {
		return "", err
	}
	hadMetadata := len(resume.Get("pieces").Bytes()) > 0 || resume.Get("info").Kind() == bencode.Dict
	if hadMetadata {
		return "", errTorrentLost
	}
	return string(resume.Get("name").Bytes()), nil
}

// namesIn returns nothing for what can't be listed, such as a database.
func namesIn(dir string) (names []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func absolutePaths(paths []string) (absolute []string) {
	for _, path := range paths {
		if resolved, err := filepath.Abs(path); err == nil {
			absolute = append(absolute, resolved)
		}
	}
	return absolute
}
