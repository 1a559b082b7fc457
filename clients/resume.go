package clients

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/meta"
)

// maxResumeSize is the same as the limit on a torrent's size.
const maxResumeSize = 256 << 20

// hashDigits is the length of the ID that clients give a torrent.
const hashDigits = 40

var (
	errNotRegular = errors.New("not a regular file")
	errTooLarge   = fmt.Errorf("it is larger than %d MiB", maxResumeSize>>20)
)

// A client is a program that keeps resume data in files.
type client struct {
	// files returns the paths at which the client would keep a torrent's resume data.
	files func(torrent string) []string
	// read adds one of those files to a record.
	read func(r *record, files *resumeFiles, path string) error
}

var knownClients = []client{qBittorrent, rtorrent, transmission, deluge}

// resumeExtensions are those of the files in which the known clients keep resume data.
var resumeExtensions = []string{qBittorrentResume, transmissionResume, rtorrentSettings, rtorrentProgress}

// resumeFiles finds and reads resume data during one pass over some torrents. It is safe
// for concurrent use.
type resumeFiles struct {
	exists  func(path string) bool
	realDir func(dir string) (string, error)
	// Deluge has two files for all its torrents, and these read each only once.
	delugeResume func(path string) (map[string][]byte, error)
	delugePaths  func(path string) (map[string][]string, error)
}

func newResumeFiles(exists func(path string) bool) *resumeFiles {
	return &resumeFiles{
		exists:       exists,
		realDir:      remembered(realPath),
		delugeResume: remembered(readDelugeResume),
		delugePaths:  remembered(readDelugePaths),
	}
}

// remembered returns a function that calls compute at most once for each path.
func remembered[T any](compute func(path string) (T, error)) func(string) (T, error) {
	var mu sync.Mutex
	results := map[string]func() (T, error){}
	return func(path string) (T, error) {
		mu.Lock()
		result := results[path]
		if result == nil {
			result = sync.OnceValues(func() (T, error) { return compute(path) })
			results[path] = result
		}
		mu.Unlock()
		return result()
	}
}

func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

// resumeData is the files that a client has for one torrent.
type resumeData struct {
	client client
	paths  []string
	dir    string // the real path of the torrent's directory
}

// find returns the files of the first client that has any for a torrent.
func (files *resumeFiles) find(torrent string) resumeData {
	dir, err := files.realDir(filepath.Dir(torrent))
	if err != nil {
		return resumeData{}
	}
	torrent = filepath.Join(dir, filepath.Base(torrent))
	for _, c := range knownClients {
		if paths := c.files(torrent); slices.ContainsFunc(paths, files.exists) {
			return resumeData{c, paths, dir}
		}
	}
	return resumeData{}
}

// entry reports only the first file that is damaged, and still uses the others.
func (files *resumeFiles) entry(t *meta.Torrent, data resumeData) *Entry {
	r := record{torrent: t, state: data.dir}
	var damaged string
	var firstErr error
	for _, path := range data.paths {
		isSettings := filepath.Base(path) == transmissionSettingsName
		if r.resumePath == "" && !isSettings && files.exists(path) {
			r.resumePath = path
		}
		if err := data.client.read(&r, files, path); err != nil && firstErr == nil {
			damaged = path
			firstErr = err
		}
	}
	if named, ok := errors.AsType[*fs.PathError](firstErr); ok {
		firstErr = named.Err
	}
	return r.entry(damaged, firstErr)
}

func readRegular(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular(): // opening a FIFO would block
		return nil, errNotRegular
	case info.Size() > maxResumeSize:
		return nil, errTooLarge
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	// Clients replace the file as they save, so the open one may be another by now.
	info, err = f.Stat()
	if err != nil {
		return nil, err
	}
	data := make([]byte, min(info.Size(), maxResumeSize))
	_, err = io.ReadFull(f, data)
	return data, err
}

func readResume(path string) (bencode.Value, error) {
	data, err := readRegular(path)
	if err != nil {
		return bencode.Value{}, err
	}
	return parseResume(data)
}

func parseResume(data []byte) (bencode.Value, error) {
	if len(data) > maxResumeSize {
		return bencode.Value{}, errTooLarge
	}
	resume, err := bencode.ParseLenient(data)
	if err == nil && resume.Kind() != bencode.Dict {
		return bencode.Value{}, errors.New("it is not a dictionary")
	}
	return resume, err
}
