package clients

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/torrentfs/torrentfs/internal/filename"
)

// A profile is where qBittorrent's relative paths count from. It records such paths in portable
// mode, and when it is started with --relative-fastresume.
type profile struct {
	dir       string // "" if it is not known
	isWindows bool
}

// profileOf takes the real path of BT_backup, or of the database.
func profileOf(state string) profile {
	data := filepath.Dir(state)
	if filepath.Base(data) == filename.ProfileData {
		dir := filepath.Dir(data)
		_, err := os.Stat(filepath.Join(dir, "config", "qBittorrent.ini"))
		return profile{dir: dir, isWindows: err == nil}
	}
	// Without a profile of its own, it counts from its user's home.
	if home, _, found := strings.Cut(state, "/.local/share/"); found {
		return profile{dir: home}
	}
	return profile{}
}

// resolve returns a recorded directory as an absolute one, if it can.
func (p profile) resolve(dir string) string {
	isRelative := usablePath(dir) && !filepath.IsAbs(dir) && !isWindowsPath(dir)
	if !isRelative || p.dir == "" {
		return dir
	}
	if p.isWindows {
		dir = strings.ReplaceAll(dir, `\`, "/")
	}
	return filepath.Join(p.dir, dir)
}
