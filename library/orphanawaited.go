package library

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/internal/pickle"
	"github.com/torrentfs/torrentfs/internal/sqlite"
	"github.com/torrentfs/torrentfs/swarm"
)

// A torrent that waits for its metadata is no entry, and only its name is known. It may have been
// added to seed what is there already, so that name stays off a list of orphans.

// maxRecordSize is the limit that package clients sets on the same files.
const maxRecordSize = 256 << 20

var (
	errTorrentLost = errors.New("its torrent's file is gone, so its files are unknown")
	errNotARecord  = errors.New("it is not a regular file, or is too large")
)

// awaitedNames takes the real paths of directories and databases. It returns the names of their
// torrents that are not among the entries, which includes one whose metadata has arrived since
// those were read. It fails if a record shows that a torrent has had metadata, and its file is gone.
func awaitedNames(collections []string, entries []*clients.Entry) (awaited []string, err error) {
	members := membersOf(entries)
	for _, collection := range collections {
		find := awaitedInDirectory
		if sqlite.Is(collection) {
			find = awaitedInDatabase
		}
		names, err := find(collection, members[collection])
		if err != nil {
			return nil, err
		}
		awaited = append(awaited, names...)
	}
	return slices.DeleteFunc(awaited, func(name string) bool { return name == "" }), nil
}

// membersOf returns the entries' file names by the real path of their directory, and their IDs by
// that of their database. A torrent may have its metadata in one client and wait for it in another.
func membersOf(entries []*clients.Entry) map[string]map[string]bool {
	members := map[string]map[string]bool{}
	for _, entry := range entries {
		collection := entry.State
		if collection == "" {
			collection = realPath(filepath.Dir(entry.Path))
		}
		member := filepath.Base(entry.Path)
		isRow := entry.State != "" && entry.ResumePath == entry.State
		if isRow {
			member = member[strings.LastIndexByte(member, '#')+1:]
		}
		if members[collection] == nil {
			members[collection] = map[string]bool{}
		}
		members[collection][member] = true
	}
	return members
}

// realPath returns "" if there is nothing at path.
func realPath(path string) string {
	absolute, _ := abspath.Of(path)
	resolved, _ := filepath.EvalSymlinks(absolute)
	return resolved
}

// awaitedInDatabase reads qBittorrent's torrents.db.
func awaitedInDatabase(database string, isRead map[string]bool) ([]string, error) {
	names, err := sqlite.Select(database, "torrents", func(row *sqlite.Row) []string {
		if isRead[string(row.Bytes("torrent_id"))] {
			return nil
		}
		resume, _ := bencode.ParseLenient(row.Bytes("libtorrent_resume_data")) // the column may still have a name
		return []string{string(row.Bytes("name")), textOf(resume.Get("name"))}
	})
	if err != nil {
		return nil, newTorrentError(database, err)
	}
	return slices.Concat(names...), nil
}

func awaitedInDirectory(dir string, isRead map[string]bool) (awaited []string, err error) {
	files := namesIn(dir)
	isThere := make(map[string]bool, len(files))
	for _, file := range files {
		isThere[file] = true
	}
	for _, file := range files {
		path := filepath.Join(dir, file)
		extension := filepath.Ext(file)
		stem := strings.TrimSuffix(file, extension)
		var names []string
		switch {
		case extension == ".magnet":
			names = []string{nameInLink(linkInFile(path))}
		case filename.IsTorrent(file) && !isRead[file]:
			names = namesInTorrent(path)
		case extension == ".rtorrent" && strings.HasSuffix(stem, ".torrent") && !isThere[stem]:
			err = errTorrentLost
		case extension == ".fastresume" && stem != "torrents" && !isThere[stem+".torrent"]:
			names, err = awaitedByQBittorrent(path)
		case file == "torrents.state", file == "torrents.state.bak" && !isThere[stem]:
			names, err = awaitedByDeluge(path, isThere)
		case file == "resume.dat":
			names, err = awaitedByUTorrent(path)
		}
		if err != nil {
			return nil, newTorrentError(path, err)
		}
		awaited = append(awaited, names...)
	}
	return awaited, nil
}

// namesInTorrent also reads the stand-ins that rtorrent and Transmission 3 keep for a link.
func namesInTorrent(path string) []string {
	document, _ := readBencoded(path) // A bad torrent has failed as an entry already.
	return []string{
		textOf(document.Get("info").Get("name")),
		textOf(document.Get("magnet-info").Get("display-name")),
		nameInLink(textOf(document.Get("magnet-uri"))),
	}
}

// awaitedByQBittorrent reads the resume data of a torrent that has no file.
func awaitedByQBittorrent(path string) ([]string, error) {
	resume, err := readBencoded(path)
	if err != nil {
		return nil, err
	}
	hadMetadata := len(resume.Get("pieces").Bytes()) > 0 || resume.Get("info").Kind() == bencode.Dict
	if hadMetadata {
		return nil, errTorrentLost
	}
	return []string{textOf(resume.Get("name")), textOf(resume.Get("qBt-name"))}, nil
}

// awaitedByDeluge reads its list of all torrents. isThere has the names of the files beside that.
func awaitedByDeluge(path string, isThere map[string]bool) (names []string, err error) {
	data, err := readRecord(path)
	if err != nil {
		return nil, err
	}
	isAnyLost := false
	err = pickle.Dicts(data, func(fields pickle.Dict) {
		id := string(fields.Bytes("torrent_id"))
		link := string(fields.Bytes("magnet"))
		if id == "" || isThere[id+".torrent"] {
			return
		}
		if link == "" || fields.IsTrue("is_finished") {
			isAnyLost = true
		}
		names = append(names, string(fields.Bytes("name")), nameInLink(link))
	})
	if isAnyLost {
		return nil, errTorrentLost
	}
	return names, err
}

// awaitedByUTorrent reads its resume.dat, where such a torrent's key is its link.
func awaitedByUTorrent(path string) (names []string, err error) {
	records, err := readBencoded(path)
	for key, fields := range records.Entries() {
		if link := string(key); strings.HasPrefix(link, "magnet:") {
			names = append(names, nameInLink(link), textOf(fields.Get("caption")))
		}
	}
	return names, err
}

// nameInLink returns "" for what is no magnet link, or has no name.
func nameInLink(text string) string {
	link, err := swarm.ParseMagnet(strings.TrimSpace(text))
	if err != nil {
		return ""
	}
	return link.Name
}

func textOf(v bencode.Value) string { return string(v.Bytes()) }

func readBencoded(path string) (bencode.Value, error) {
	data, err := readRecord(path)
	if err != nil {
		return bencode.Value{}, err
	}
	return bencode.ParseLenient(data)
}

// readRecord checks the file's type first, since opening a FIFO would block.
func readRecord(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() > maxRecordSize {
		return nil, errNotARecord
	}
	return os.ReadFile(path)
}
