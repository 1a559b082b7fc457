package clients

import (
	"cmp"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/savepath"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	maxPathLength = 4096
	// maxURLs bounds each list of trackers or web seeds.
	maxURLs   = 4096
	maxLabels = 256
)

// A record gathers what a client says of one torrent. A value of the wrong type, or one
// that no client would write, is left out.
type record struct {
	torrent    *meta.Torrent
	hints      verify.Hints
	supplement meta.Supplement
	resumePath string
	state      string
	profile    profile // zero but for qBittorrent
	finished   time.Time
	savePath   string
	labels     []string
	completed  *bool
	resumeErr  *fs.PathError
}

// entry returns what was gathered.
func (r *record) entry() *Entry {
	return &Entry{
		Path:       r.torrent.Path,
		Torrent:    r.torrent.With(r.supplement),
		Hints:      r.hints,
		ResumeErr:  r.resumeErr,
		ResumePath: r.resumePath,
		State:      r.state,
		Finished:   r.finished,
		SavePath:   r.savePath,
		Labels:     r.labels,
		Completed:  r.completed,
	}
}

// noteError notes why the file at path could not be used, unless err is nil. Only the first
// such file is kept, so that a torrent costs one warning at most.
func (r *record) noteError(path string, err error) {
	if err == nil || r.resumeErr != nil {
		return
	}
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		err = named.Err
	}
	r.resumeErr = &fs.PathError{Op: "read", Path: path, Err: err}
}

// noteUnlessAbsent is like noteError, for a file that a client need not have.
func (r *record) noteUnlessAbsent(path string, err error) {
	if !errors.Is(err, fs.ErrNotExist) {
		r.noteError(path, err)
	}
}

func usablePath(path string) bool {
	return path != "" && len(path) <= maxPathLength && !strings.Contains(path, "\x00")
}

func (r *record) addSavePath(path string) {
	if usablePath(path) && !slices.Contains(r.hints.SavePaths, path) {
		r.hints.SavePaths = append(r.hints.SavePaths, path)
	}
}

// setDestination adds a save path, as the one where the finished data belongs.
func (r *record) setDestination(path string) {
	if usablePath(path) {
		r.addSavePath(path)
		r.savePath = path
	}
}

func (r *record) addLabel(label string) {
	label = strings.ToValidUTF8(label, "\uFFFD")
	if len(r.labels) < maxLabels && usablePath(label) && !slices.Contains(r.labels, label) {
		r.labels = append(r.labels, label)
	}
}

func (r *record) addLabels(list bencode.Value) {
	for label := range list.Items() {
		r.addLabel(text(label))
	}
}

func (r *record) setRoot(name string) {
	isFileName := filepath.IsLocal(name) && name != "." && !strings.Contains(name, "/")
	if usablePath(name) && isFileName && name != r.torrent.Name {
		r.hints.Root = name
	}
}

// localPath returns a path with slashes, or "" unless it stays below where it counts from. The
// save paths must be set first, since they tell which separator is used.
func (r *record) localPath(path string) string {
	if r.profile.isWindows || slices.ContainsFunc(r.hints.SavePaths, isWindowsPath) {
		path = strings.ReplaceAll(path, `\`, "/")
	}
	if !usablePath(path) || !filepath.IsLocal(path) {
		return ""
	}
	return path
}

// setPath notes a file's path from the save path, if it is not the usual one. The root must be set first.
func (r *record) setPath(f meta.File, path string) {
	path = r.localPath(path)
	usual := cmp.Or(r.hints.Root, r.torrent.Name)
	if !r.torrent.SingleFile {
		usual += "/" + f.Path()
	}
	if path != "" && path != usual {
		r.addPath(f, path)
	}
}

// setPathOrAbsolute is like setPath, for the clients that can move a file out of the save path.
func (r *record) setPathOrAbsolute(f meta.File, path string) {
	if isAbsoluteFile(path) {
		r.addPath(f, path)
	} else {
		r.setPath(f, path)
	}
}

func isAbsoluteFile(path string) bool {
	dir, _ := savepath.SplitAbsolute(path)
	return dir != "" && usablePath(path)
}

func (r *record) addPath(f meta.File, path string) {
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

// hasSelectedPieces reports whether has holds for every piece of the files that are not skipped.
func (r *record) hasSelectedPieces(has func(piece int) bool) bool {
	for f := range r.torrent.Files() {
		if _, isSkipped := slices.BinarySearch(r.hints.Skipped, f.Index()); isSkipped {
			continue
		}
		first, end := f.Pieces()
		for piece := first; piece < end; piece++ {
			if !has(piece) {
				return false
			}
		}
	}
	return true
}

// hasBit reads bits that are packed eight to a byte, the high bit first. Those past the end are 0.
func hasBit(packed []byte, index int64) bool {
	return index/8 < int64(len(packed)) && packed[index/8]&(0x80>>(index%8)) != 0
}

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

// texts returns the first strings of a list, at most limit.
func texts(list bencode.Value, limit int) (found []string) {
	for item := range list.Items() {
		if len(found) == limit {
			break
		}
		if s := text(item); usablePath(s) {
			found = append(found, s)
		}
	}
	return found
}
