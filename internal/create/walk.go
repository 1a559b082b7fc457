package create

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/internal/glob"
	"github.com/torrentfs/torrentfs/meta"
)

// ErrOutputIsContent is for an output that would replace one of the files that the torrent is of.
var ErrOutputIsContent = errors.New("the torrent would replace this file of its own content")

// A content is the files of a new torrent, in libtorrent's order: bytewise by component.
type content struct {
	name   string
	single bool
	// prefix is the part of each file's absolute path that the torrent leaves out.
	prefix     string
	files      []contenthash.File
	executable []bool // by file
}

// pathOf returns a file's path in the torrent, which for a single file is the torrent's name.
func (c *content) pathOf(index int) string {
	if c.single {
		return c.name
	}
	return c.files[index].Path[len(c.prefix):]
}

// A walker lists a content.
type walker struct {
	content
	*Job

	entries      int
	size         int64       // of the files so far
	ancestors    []fileid.ID // the directories that are being listed
	usedPatterns map[string]bool
	// leadsUp says of each symlink to a directory that was met whether that directory holds it.
	leadsUp map[linkID]bool
	repeats int // how often such a symlink was met again
	// oddPaths have a name that clients will change.
	oddPaths []string
}

func (j *Job) listContent() (*content, error) {
	w := walker{Job: j, content: content{name: j.Name}, usedPatterns: map[string]bool{}, leadsUp: map[linkID]bool{}}
	if isChangedByClients(j.Name) {
		w.oddPaths = append(w.oddPaths, j.Name)
	}
	var err error
	if j.rootInfo.IsDir() {
		w.prefix = strings.TrimSuffix(j.root, "/") + "/"
		err = w.directory(j.root, j.rootInfo)
	} else {
		w.single = true
		err = w.singleFile()
	}
	if err != nil {
		return nil, err
	}
	w.warnAtEnd()
	return &w.content, nil
}

func (w *walker) singleFile() error {
	if w.Output.changes(w.root, fileid.Of(w.rootInfo)) {
		return fmt.Errorf("%s: %w", w.root, ErrOutputIsContent)
	}
	if w.isExcluded(w.name) {
		return nil
	}
	return w.file(w.root, w.name, w.rootInfo)
}

func (w *walker) directory(path string, info fs.FileInfo) error {
	id := fileid.Of(info)
	if slices.Contains(w.ancestors, id) {
		w.skip(path, "it leads back to a directory that holds it")
		return nil
	}
	names, err := sortedNames(path)
	if err != nil {
		return unreadable(path, err)
	}
	if len(names) == 0 && path != w.root {
		w.skip(path, "a torrent can't hold an empty directory")
		return nil
	}
	dir := strings.TrimSuffix(path, "/") + "/"
	if len(w.Exclude) > 0 {
		names = slices.DeleteFunc(names, func(name string) bool { return w.isExcluded(dir[len(w.prefix):] + name) })
	}
	if first, second, found := findClash(names); found {
		return fmt.Errorf("%s: readers would take %q and %q for one name; rename one, or leave it out", path, first, second)
	}
	w.ancestors = append(w.ancestors, id)
	for _, name := range names {
		if err := w.entry(dir + name); err != nil {
			return err
		}
	}
	w.ancestors = w.ancestors[:len(w.ancestors)-1]
	return nil
}

func sortedNames(path string) ([]string, error) {
	// Without O_DIRECTORY, a FIFO that has just taken the directory's place would block.
	dir, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	names, err := dir.Readdirnames(-1)
	slices.Sort(names)
	return names, err
}

func (w *walker) entry(path string) error {
	w.entries++
	if w.entries > maxEntries {
		return fmt.Errorf("%s: %w: it has more than %d files and directories", w.root, meta.ErrLimit, maxEntries)
	}
	info, err := os.Lstat(path)
	if err != nil {
		return unreadable(path, err)
	}
	if info.Mode().Type() == fs.ModeSymlink {
		return w.symlink(path)
	}
	return w.target(path, info)
}

// target adds what an entry is, or what it leads to.
func (w *walker) target(path string, info fs.FileInfo) error {
	if !info.IsDir() && !info.Mode().IsRegular() {
		w.skip(path, "a torrent can't hold a FIFO, a socket or a device")
		return nil
	}
	relative := path[len(w.prefix):]
	if isChangedByClients(filepath.Base(path)) {
		w.oddPaths = append(w.oddPaths, relative)
	}
	if info.IsDir() {
		return w.directory(path, info)
	}
	if !w.Output.changes(path, fileid.Of(info)) {
		return w.file(path, relative, info)
	}
	if w.Output.destroysData() {
		return fmt.Errorf("%s: %w", path, ErrOutputIsContent)
	}
	return nil
}

func (w *walker) file(path, relative string, info fs.FileInfo) error {
	if looksLikePadding(relative) {
		return fmt.Errorf("%s: readers would take the name %q for padding; rename the file, or leave it out", path, relative)
	}
	if len(w.files) == maxFiles {
		return fmt.Errorf("%s: %w: it has more than %d files", w.root, meta.ErrLimit, maxFiles)
	}
	if info.Size() > maxContentSize-w.size {
		return fmt.Errorf("%s: %w: it has more than %d PiB", w.root, meta.ErrLimit, maxContentSize>>50)
	}
	w.size += info.Size()
	const ownerMayExecute = 0o100
	w.files = append(w.files, contenthash.FileOf(path, info))
	w.executable = append(w.executable, info.Mode()&ownerMayExecute != 0)
	return nil
}

// isExcluded tries every pattern, so that each one that matches counts as used.
func (w *walker) isExcluded(relative string) (excluded bool) {
	for _, pattern := range w.Exclude {
		if glob.Matches(pattern, relative) || w.namesFile(pattern, relative) {
			w.usedPatterns[pattern] = true
			excluded = true
		}
	}
	return excluded
}

// namesFile reports whether a pattern is the torrent's name, a slash and this file's path. As in a
// check, an entry of the content that has the torrent's name goes first.
func (w *walker) namesFile(pattern, relative string) bool {
	root, inRoot, _ := strings.Cut(pattern, "/")
	if root != w.name || inRoot != relative {
		return false
	}
	info, err := os.Stat(w.prefix + relative)
	hasInnerNamesake := fileid.At(w.prefix+root) != fileid.ID{}
	return err == nil && !info.IsDir() && !hasInnerNamesake
}

func (w *walker) skip(path, why string) { w.Warn(fmt.Sprintf("skipped %s: %s", path, why)) }

func (w *walker) warnAtEnd() {
	for _, pattern := range w.Exclude {
		if !w.usedPatterns[pattern] {
			w.Warn(fmt.Sprintf("the pattern %q leaves nothing out", pattern))
		}
	}
	hasSoleFile := !w.single && len(w.files) == 1
	if w.Version == meta.V2 && hasSoleFile && !strings.Contains(w.pathOf(0), "/") {
		w.Warn(fmt.Sprintf("clients drop the directory of a v2 torrent with one file, and will look for %q right in their save path; a hybrid keeps it",
			w.pathOf(0)))
	}
	if len(w.oddPaths) > 0 {
		w.Warn(fmt.Sprintf("clients may change or refuse a name with a backslash, a control character or invalid UTF-8, such as %q (%d in all)",
			w.oddPaths[0], len(w.oddPaths)))
	}
}

func unreadable(path string, err error) error {
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		err = named.Err
	}
	return fmt.Errorf("can't read %s: %w", path, err)
}
