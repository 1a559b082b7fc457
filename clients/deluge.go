package clients

import "path/filepath"

// deluge keeps state/HASH.torrent, and libtorrent's resume data for all of them in one file.
var deluge = client{
	files: func(torrent string) []string {
		return []string{filepath.Join(filepath.Dir(torrent), "torrents.fastresume")}
	},
	read: func(r *record, files *resumeFiles, path string) error {
		byHash, err := files.shared(path)
		if err != nil {
			return err
		}
		// A hybrid goes by the start of its v2 hash.
		for _, hash := range []string{r.torrent.InfoHash, r.torrent.InfoHashV2} {
			if data, found := byHash[hash[:min(len(hash), len(r.torrent.InfoHash))]]; found && hash != "" {
				resume, err := parseResume(data)
				if err != nil {
					return err
				}
				return r.readLibtorrent(resume)
			}
		}
		return nil
	},
}
