package clients

import (
	"cmp"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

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
	resumePath string
	state      string
	finished   time.Time
}

// entry returns what was gathered. err, unless nil, is why the resume data at path could not be used.
func (r *record) entry(path string, err error) *Entry {
	e := &Entry{Path: r.torrent.Path, Torrent: r.torrent.With(r.supplement), Hints: r.hints, ResumePath: r.resumePath, State: r.state, Finished: r.finished}
	if err != nil {
		e.ResumeErr = &fs.PathError{Op: "read", Path: path, Err: err}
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
	isFileName := filepath.IsLocal(name) && name != "." && !strings.Contains(name, "/")
	if usablePath(name) && isFileName && name != r.torrent.Name {
		r.hints.Root = name
	}
}

// setPath notes a file's path if it is not the usual one. The save paths and the root must
// be set first, since they tell which separator is used and what the usual path is.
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
	hasDrive := len(path) > 1 && path[1] == ':'
	return hasDrive || strings.HasPrefix(path, `\\`)
}

// skip must be called in the order of the files.
func (r *record) skip(f meta.File) { r.hints.Skipped = append(r.hints.Skipped, f.Index()) }

func text(v bencode.Value) string { return string(v.Bytes()) }

// timeOf takes seconds since 1970. It returns the zero time for what is no plausible date.
func timeOf(v bencode.Value) time.Time {
	seconds, _ := v.Int64()
	if seconds <= 0 || seconds >= 1<<33 {
		return time.Time{}
	}
	return time.Unix(seconds, 0)
}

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
