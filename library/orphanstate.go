package library

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/verify"
)

// This file knows what of a client's must stay off a list of orphans, beside its torrents' content.

var errResumeLost = errors.New("its resume data is gone, so the places of its files are unknown")

// innerStates are the states that lie in a directory which is all the client's, with its settings.
var innerStates = []string{filename.QBittorrentBackup, filename.QBittorrentDatabase, "state", "torrents", "Torrents"}

// clientsFiles returns the torrents' own files, their clients' directories, and the names of the
// torrents that have no metadata yet.
func clientsFiles(inputs []string, entries []*clients.Entry) (kept verify.OrphanOptions, err error) {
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
	}
	collections := slices.Collect(maps.Keys(states))
	for _, input := range inputs {
		if isCollection(input) {
			collections = append(collections, realPath(input))
		}
	}
	slices.Sort(collections)
	kept.Names, err = awaitedNames(slices.Compact(collections), entries)
	return kept, err
}

// hiddenEntries returns the torrents of the states that reading the inputs has passed over.
func (l *Library) hiddenEntries(entries []*clients.Entry) (hidden []*clients.Entry, err error) {
	isRead := map[string]bool{}
	for _, entry := range entries {
		isRead[entry.State] = true
	}
	var paths []string
	for _, input := range l.inputsOnDisk {
		paths = append(paths, statesBehindTorrents(input)...)
	}
	for _, state := range slices.Sorted(maps.Keys(isRead)) {
		// qBittorrent leaves this directory as it was when it changes to a database.
		if filepath.Base(state) == filename.QBittorrentBackup {
			paths = append(paths, filepath.Join(filepath.Dir(state), filename.QBittorrentDatabase))
		}
	}
	for _, path := range paths {
		if !isCollection(path) {
			continue
		}
		more, err := clients.Read(path, l.clientOptions())
		if err != nil {
			return nil, newTorrentError(path, err)
		}
		// A directory that merely has such a name is not a client's.
		i := slices.IndexFunc(more, func(entry *clients.Entry) bool { return entry.State != "" })
		if i >= 0 && !isRead[more[i].State] {
			isRead[more[i].State] = true
			hidden = append(hidden, more...)
		}
	}
	return hidden, nil
}

// statesBehindTorrents returns where a client's state may lie in a directory that has torrents of
// its own. One stray torrent there is enough to make [clients.Read] look no further.
func statesBehindTorrents(dir string) (paths []string) {
	if !slices.ContainsFunc(namesIn(dir), filename.IsTorrent) {
		return nil
	}
	for _, inner := range filename.StatePaths {
		paths = append(paths, filepath.Join(dir, inner))
	}
	return paths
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
	if filepath.Base(parent) == filename.ProfileData { // a portable qBittorrent
		profile := filepath.Dir(parent)
		dirs = append(dirs, filepath.Join(profile, "config"), filepath.Join(profile, "cache"))
	}
	return dirs
}

// isResumeName tells the resume data of the clients that keep some beside each of their torrents.
func isResumeName(name string) bool {
	return strings.HasSuffix(name, ".fastresume") || strings.HasSuffix(name, ".torrent.rtorrent")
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
		if resolved, err := abspath.Of(path); err == nil {
			absolute = append(absolute, resolved)
		}
	}
	return absolute
}
