package clients

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/internal/sqlite"
)

// isStateName reports whether a name is part of the way to a state.
func isStateName(name string) bool {
	return slices.Contains(filename.StatePaths, name) || slices.Contains(filename.ProfileDataDirs, name)
}

// A layout is where a collection's files are at one time.
type layout struct {
	database string          // if it is set, there are no torrents or others
	torrents []string        // sorted
	others   map[string]bool // the files that may be resume data, by their real paths
	dirs     []string        // every directory that was listed
	state    string          // the real path of the torrents' directory, if it has files of resume data
	linked   bool            // whether any of it was reached through a symlink
}

func (l *layout) holds(path string) bool { return l.others[path] }

func layoutOf(path string) (l layout, err error) {
	l.others = map[string]bool{}
	if sqlite.Is(path) {
		l.useDatabase(path)
		return l, nil
	}
	err = l.list(path)
	if err != nil || len(l.torrents) > 0 {
		return l, err
	}
	for _, name := range filename.StatePaths {
		inner := filepath.Join(path, name)
		if parent := filepath.Dir(inner); !slices.Contains(l.dirs, parent) && isDirectory(parent) {
			l.dirs = append(l.dirs, parent)
		}
		if filepath.Base(name) == filename.QBittorrentDatabase && sqlite.Is(inner) {
			l.useDatabase(inner)
			break
		}
		if !isDirectory(inner) {
			continue
		}
		candidate := layout{others: map[string]bool{}, dirs: l.dirs, linked: l.linked}
		if err := candidate.list(inner); err != nil {
			return candidate, err
		}
		l.dirs = candidate.dirs
		// A directory that merely has such a name is not a client's.
		isTransmission := transmissionDirs[name] != "" && isDirectory(filepath.Join(path, transmissionDirs[name]))
		if isTransmission || candidate.hasResumeData() {
			return candidate, nil
		}
	}
	return l, nil
}

// hasResumeData reports whether any of the torrents has some.
func (l *layout) hasResumeData() bool {
	files := newResumeFiles(l.holds)
	return slices.ContainsFunc(l.torrents, func(torrent string) bool { return files.find(torrent).paths != nil })
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func (l *layout) useDatabase(path string) {
	l.database = path
	l.dirs = []string{filepath.Dir(path)}
	l.follow(path)
}

// follow returns the real path, and notes whether a symlink leads to it.
func (l *layout) follow(path string) string {
	absolute, _ := abspath.Of(path)
	target, err := filepath.EvalSymlinks(absolute)
	if err != nil || target != absolute {
		l.linked = true
	}
	return target
}

// list adds a directory of torrents, and that of their resume data if it is another.
func (l *layout) list(dir string) error {
	l.dirs = append(l.dirs, dir)
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	realDir := l.follow(dir)
	for _, entry := range entries {
		if entry.Type()&^fs.ModeSymlink == 0 && filename.IsTorrent(entry.Name()) {
			l.torrents = append(l.torrents, filepath.Join(dir, entry.Name()))
			l.linked = l.linked || entry.Type() == fs.ModeSymlink
		} else {
			l.others[filepath.Join(realDir, entry.Name())] = true
		}
		if slices.Contains(resumeExtensions, filepath.Ext(entry.Name())) {
			l.state = realDir
		}
	}
	if l.holds(filepath.Join(realDir, delugeResumeName)) || l.holds(filepath.Join(realDir, delugeOptionsName)) {
		l.dirs = append(l.dirs, filepath.Dir(delugeLabelsPath(realDir)))
	}
	if resume := transmissionResumeDir(realDir); resume != "" && isDirectory(resume) {
		l.dirs = append(l.dirs, resume)
		l.others[transmissionSettings(resume)] = true
		entries, _ = os.ReadDir(resume) // the torrents are usable without resume data
		for _, entry := range entries {
			l.others[filepath.Join(resume, entry.Name())] = true
		}
	}
	return nil
}
