package filename

import "strings"

// UnwantedDir is where qBittorrent keeps deselected files, beside the others and under their own names.
const UnwantedDir = ".unwanted"

// UnfinishedSuffixes are what Transmission, qBittorrent, µTorrent, BitComet and BitTorrent add to
// the name of a file that is still being downloaded. A writer takes the first that is free.
var UnfinishedSuffixes = []string{".part", ".!qB", ".!ut", ".bc!", ".!bt"}

// TrimUnfinished removes one of [UnfinishedSuffixes], in any letter case, from a name or a path.
func TrimUnfinished(name string) string {
	for _, suffix := range UnfinishedSuffixes {
		cut := len(name) - len(suffix)
		if cut > 0 && strings.EqualFold(name[cut:], suffix) {
			return name[:cut]
		}
	}
	return name
}

// IsUnfinished reports whether a name or a path ends in one of [UnfinishedSuffixes].
func IsUnfinished(name string) bool { return TrimUnfinished(name) != name }
