package filename

// The names under which qBittorrent keeps its torrents.
const (
	QBittorrentDatabase = "torrents.db"
	QBittorrentBackup   = "BT_backup"
	// ProfileData is the directory of a portable profile that holds one of those two.
	ProfileData = "data"
)

// ProfileDataDirs lead to ProfileData from PROFILE/qBittorrent and from PROFILE. The directories
// on the way are listed too, so that they are watched.
var ProfileDataDirs = []string{ProfileData, "qBittorrent", "qBittorrent/" + ProfileData}

// StatePaths are where clients keep their torrents, inside the directory that users know.
var StatePaths = func() []string {
	paths := []string{QBittorrentDatabase, QBittorrentBackup, "state", "torrents", "Torrents", ".session", "session"}
	for _, dir := range ProfileDataDirs {
		paths = append(paths, dir+"/"+QBittorrentDatabase, dir+"/"+QBittorrentBackup)
	}
	return paths
}()
