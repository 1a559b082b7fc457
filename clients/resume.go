package clients

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/abspath"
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
	// extras, unless nil, returns further files to read, whose presence is no sign of this client.
	extras func(torrent string) []string
	// read adds all those files to a record.
	read func(r *record, files *resumeFiles, paths []string)
}

var knownClients = []client{qBittorrent, rtorrent, transmission, deluge, uTorrent}

// resumeExtensions are those of the files in which the known clients keep resume data.
var resumeExtensions = []string{qBittorrentResume, transmissionResume, rtorrentSettings, rtorrentProgress}

// sharedNames are those of the files that a client has for all its torrents together.
var sharedNames = []string{
	delugeResumeName, delugeResumeName + delugeBackup, delugeOptionsName, delugeOptionsName + delugeBackup, delugeLabelsName,
	transmissionSettingsName, uTorrentResumeName,
}

// resumeFiles finds and reads resume data during one pass over some torrents. It is safe
// for concurrent use.
type resumeFiles struct {
	exists  func(path string) bool
	realDir func(dir string) (string, error)
	// A client has some files for all its torrents, and these look at each only once.
	sharedStamp     func(path string) (stamp, error)
	profile         func(state string) (profile, error)
	delugeResume    func(path string) (map[string][]byte, error)
	delugeOptions   func(path string) (map[string]delugeOptions, error)
	delugeLabels    func(path string) (map[string]string, error)
	uTorrentRecords func(path string) (uTorrentRecords, error)
}

func newResumeFiles(exists func(path string) bool) *resumeFiles {
	return &resumeFiles{
		exists:          exists,
		realDir:         remembered(realPath),
		sharedStamp:     remembered(stampOfFile),
		profile:         remembered(func(state string) (profile, error) { return profileOf(state), nil }),
		delugeResume:    remembered(readDelugeResume),
		delugeOptions:   remembered(readDelugeOptions),
		delugeLabels:    remembered(readDelugeLabels),
		uTorrentRecords: remembered(readUTorrentRecords),
	}
}

// stamps returns the zero stamp for a file that is absent.
func (files *resumeFiles) stamps(paths []string) []stamp {
	stamps := make([]stamp, len(paths))
	for i, path := range paths {
		if slices.Contains(sharedNames, filepath.Base(path)) {
			stamps[i], _ = files.sharedStamp(path)
		} else {
			stamps[i], _ = stampOfFile(path)
		}
	}
	return stamps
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
	path, err := abspath.Of(path)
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
		paths := c.files(torrent)
		if !slices.ContainsFunc(paths, files.exists) {
			continue
		}
		if c.extras != nil {
			paths = append(paths, c.extras(torrent)...)
		}
		return resumeData{c, paths, dir}
	}
	return resumeData{}
}

// entry returns a torrent with what its client's files say of it.
func (files *resumeFiles) entry(t *meta.Torrent, data resumeData) *Entry {
	r := record{torrent: t, state: data.dir}
	for _, path := range data.paths {
		isSettings := filepath.Base(path) == transmissionSettingsName
		if r.resumePath == "" && !isSettings && files.exists(path) {
			r.resumePath = path
		}
	}
	if data.paths != nil {
		data.client.read(&r, files, data.paths)
	}
	return r.entry()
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

// readOptional returns the zero value if the file is absent, or if it is damaged, which it notes.
func (r *record) readOptional(path string) bencode.Value {
	resume, err := readResume(path)
	r.noteUnlessAbsent(path, err)
	return resume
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
