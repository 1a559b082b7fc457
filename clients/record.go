package clients

import (
	"cmp"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	maxPathLength = 4096
	// maxURLs bounds each list of trackers or web seeds.
	maxURLs = 4096
)

// A record gathers what a client says of one torrent. A value of the wrong type, or one
// that no client would write, is left out.
type record struct {
	torrent    *meta.Torrent
	hints      verify.Hints
	supplement meta.Supplement
}

// entry ends the record. trouble is what went wrong with the resume data in source, if anything.
func (r *record) entry(source string, trouble error) *Entry {
	e := &Entry{Path: r.torrent.Path, Torrent: r.torrent.With(r.supplement), Hints: r.hints}
	if trouble != nil {
		e.ResumeErr = &fs.PathError{Op: "read", Path: source, Err: trouble}
	}
	return e
}

func usablePath(path string) bool {
	return path != "" && len(path) <= maxPathLength && !strings.Contains(path, "\x00")
}

func (r *record) addSavePath(path string) {
	if usablePath(path) && !slices.Contains(r.hints.SavePaths, path) {
		r.hints.SavePaths = append(r.hints.SavePaths, path)
	}
}

func (r *record) setRoot(name string) {
	if usablePath(name) && filepath.IsLocal(name) && name != r.torrent.Name && name != "." && !strings.Contains(name, "/") {
		r.hints.Root = name
	}
}

// setPath needs the save paths and the root.
func (r *record) setPath(f meta.File, path string) {
	if slices.ContainsFunc(r.hints.SavePaths, isWindowsPath) {
		path = strings.ReplaceAll(path, `\`, "/")
	}
	if !usablePath(path) || !filepath.IsLocal(path) {
		return
	}
	usual := cmp.Or(r.hints.Root, r.torrent.Name)
	if !r.torrent.SingleFile {
		usual += "/" + f.Path()
	}
	if path == usual {
		return
	}
	if r.hints.Paths == nil {
		r.hints.Paths = map[int]string{}
	}
	r.hints.Paths[f.Index()] = path
}

func isWindowsPath(path string) bool {
	return strings.HasPrefix(path, `\\`) || len(path) > 1 && path[1] == ':'
}

// skip must be called in the order of the files.
func (r *record) skip(f meta.File) { r.hints.Skipped = append(r.hints.Skipped, f.Index()) }

func text(v bencode.Value) string { return string(v.Bytes()) }

func isZero(v bencode.Value) bool {
	n, isNumber := v.Int64()
	return isNumber && n == 0
}

func isSet(v bencode.Value) bool {
	n, _ := v.Int64()
	return n != 0
}

// urls returns the first strings of a list, at most limit.
func urls(list bencode.Value, limit int) (found []string) {
	for item := range list.Items() {
		if len(found) == limit {
			break
		}
		if url := text(item); usablePath(url) {
			found = append(found, url)
		}
	}
	return found
}
