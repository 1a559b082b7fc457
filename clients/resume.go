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

// maxResumeSize is the limit that a torrent has too.
const maxResumeSize = 256 << 20

// hashDigits is the length of the ID that clients give a torrent.
const hashDigits = 40

var (
	errNotRegular = errors.New("not a regular file")
	errTooLarge   = fmt.Errorf("it is larger than %d MiB", maxResumeSize>>20)
)

// A client is a program that keeps resume data in files.
type client struct {
	// files returns where a torrent's would be.
	files func(torrent string) []string
	// read adds one of those files to a record.
	read func(r *record, files *resumeFiles, path string) error
}

var knownClients = []client{qBittorrent, rtorrent, transmission, deluge}

// resumeFiles finds and reads resume data during one pass over some torrents. It is safe
// for concurrent use.
type resumeFiles struct {
	exists  func(path string) bool
	realDir func(dir string) (string, error)
	// shared reads a dictionary of strings that serves many torrents.
	shared func(path string) (map[string][]byte, error)
	// delugePaths reads the save paths among Deluge's options.
	delugePaths func(path string) (map[string][]string, error)
}

func newResumeFiles(exists func(path string) bool) *resumeFiles {
	return &resumeFiles{exists, remembered(realPath), remembered(readShared), remembered(readDelugePaths)}
}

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
}

func (files *resumeFiles) of(torrent string) resumeData {
	dir, err := files.realDir(filepath.Dir(torrent))
	if err != nil {
		return resumeData{}
	}
	torrent = filepath.Join(dir, filepath.Base(torrent))
	for _, c := range knownClients {
		if paths := c.files(torrent); slices.ContainsFunc(paths, files.exists) {
			return resumeData{c, paths}
		}
	}
	return resumeData{}
}

// entry reports only the first file that is damaged, and still uses the others.
func (files *resumeFiles) entry(t *meta.Torrent, data resumeData) *Entry {
	r := record{torrent: t}
	var damaged string
	var trouble error
	for _, path := range data.paths {
		if err := data.client.read(&r, files, path); err != nil && trouble == nil {
			damaged, trouble = path, err
		}
	}
	if named, ok := errors.AsType[*fs.PathError](trouble); ok {
		trouble = named.Err
	}
	return r.entry(damaged, trouble)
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
	if info, err = f.Stat(); err != nil {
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

func readShared(path string) (map[string][]byte, error) {
	all, err := readResume(path)
	byHash := map[string][]byte{}
	for hash, value := range all.Entries() {
		if len(hash) == hashDigits && byHash[string(hash)] == nil {
			byHash[string(hash)] = value.Bytes()
		}
	}
	return byHash, err
}
