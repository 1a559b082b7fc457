package library

import (
	"io"
	"os"
	"regexp"
	"syscall"

	"github.com/torrentfs/torrentfs/bencode"
)

// maxLinkFile is ample for a link with some hundreds of trackers.
const maxLinkFile = 256 << 10

// linkLine also takes a byte-order mark, and the key of a Windows shortcut.
var linkLine = regexp.MustCompile(`(?im)^(?:\x{feff}|\s|URL=)*(magnet:.*)$`)

// linkInFile returns the magnet link in a text file, or in the stand-in that rtorrent and its
// scripts write for one. It returns "" for any other file.
func linkInFile(path string) string {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return ""
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() || info.Size() > maxLinkFile {
		return ""
	}
	data, err := io.ReadAll(io.LimitReader(file, maxLinkFile))
	if err != nil {
		return ""
	}
	if document, err := bencode.ParseLenient(data); err == nil && document.Kind() == bencode.Dict {
		return string(document.Get("magnet-uri").Bytes())
	}
	if match := linkLine.FindSubmatch(data); match != nil {
		return string(match[1])
	}
	return ""
}
