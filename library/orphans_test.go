package library_test

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

// A seedbox is a qBittorrent that has downloaded an album to dl. All of it lies in home.
type seedbox struct {
	*testing.T
	home, state string
	album       *fixture.Torrent
	torrent     string
	inputs      []string
	options     library.Options
}

func newSeedbox(t *testing.T) *seedbox {
	t.Helper()
	home, err := filepath.EvalSymlinks(t.TempDir())
	fixture.Check(t, err)
	b := &seedbox{T: t, home: home, state: home + "/config/BT_backup"}
	b.inputs = []string{b.state}
	b.album = fixture.New(fixture.V1, "album", fixture.Leaf,
		fixture.File{Path: "a.bin", Data: fixture.Noise(50_000, 1)},
		fixture.File{Path: "d/é:b.bin", Data: fixture.Noise(70_000, 2)},
		fixture.File{Path: "d/empty"})
	b.torrent = b.download(b.album)
	return b
}

func (b *seedbox) download(made *fixture.Torrent) string {
	fixture.Check(b, made.WriteData(b.home+"/dl"))
	return b.record(made, nil)
}

// record adds a torrent that is completed, unless the fields say otherwise.
func (b *seedbox) record(made *fixture.Torrent, fields fixture.Dict) string {
	all := fixture.Dict{"save_path": b.home + "/dl", "pieces": strings.Repeat("\x01", fixture.Parse(b, made).NumPieces())}
	maps.Copy(all, fields)
	return recordWith(b.T, b.state, made, all)
}

func (b *seedbox) put(paths ...string) {
	for _, path := range paths {
		fixture.Put(b, b.home+"/"+path, []byte("stray"))
	}
}

// two calls a function such as os.Link for paths in home, and makes the second's directory.
func (b *seedbox) two(call func(from, to string) error, from, to string) {
	fixture.Check(b, os.MkdirAll(filepath.Dir(b.home+"/"+to), 0o755))
	fixture.Check(b, call(b.home+"/"+from, b.home+"/"+to))
}

func (b *seedbox) awaiting(fields fixture.Dict) {
	resume, err := bencode.Marshal(fields)
	fixture.Check(b, err)
	fixture.Put(b, b.state+"/"+strings.Repeat("1", 40)+".fastresume", resume)
}

func (b *seedbox) find() (*library.Orphans, error) {
	return library.FindOrphans(b.Context(), b.home, b.inputs, b.options)
}

func notCompleted(t *testing.T, made *fixture.Torrent) fixture.Dict {
	t.Helper()
	return fixture.Dict{"pieces": strings.Repeat("\x00", fixture.Parse(t, made).NumPieces())}
}

func TestOrphansAreOnlyWhatNothingNeeds(t *testing.T) {
	// Each case returns the orphans that it has made.
	for name, arrange := range map[string]func(*seedbox) []string{
		"strays": func(b *seedbox) []string {
			strays := []string{"dl/.hidden", "dl/album/d/notes.txt", "dl/gone/a.bin", "dl/two\nlines"}
			b.put(strays...)
			return strays
		},
		"a copy that is in no place": func(b *seedbox) []string {
			fixture.Put(b, b.home+"/old/album/a.bin", b.album.Data("a.bin"))
			return []string{"old/album/a.bin"}
		},
		"every copy": func(b *seedbox) []string {
			fixture.Check(b, b.album.WriteData(b.home+"/backup"))
			b.put("third/album/a.bin")
			b.options.Data = []string{b.home + "/backup", b.home + "/third"}
			return nil
		},
		"unfinished, deselected and part files": func(b *seedbox) []string {
			b.put("dl/album/a.bin.part", "incomplete/x.!qB", "dl/x.!ut", "dl/x.bc!", "dl/album/.unwanted/a.bin", "edges/.0123.parts", "dl/~uTorrentPartFile_1F.dat")
			return nil
		},
		"a deselected file": func(b *seedbox) []string {
			b.record(b.album, fixture.Dict{"file_priority": []int{0, 1, 1}})
			b.put("dl/album/a.bin")
			return nil
		},
		"twins in other spellings": func(b *seedbox) []string {
			b.put("dl/album/A.BIN", "dl/album/d/e\u0301_b.bin", "dl/album/D/é:b.bin")
			return nil
		},
		"renamed in the client": func(b *seedbox) []string {
			b.record(b.album, fixture.Dict{"mapped_files": []string{"elsewhere/first"}})
			b.two(os.Rename, "dl/album/a.bin", "dl/elsewhere/first")
			return nil
		},
		"moved behind the client's back": func(b *seedbox) []string {
			b.two(os.Rename, "dl/album/a.bin", "films/x")
			return nil
		},
		"the good file of a damaged one": func(b *seedbox) []string {
			b.two(os.Rename, "dl/album/a.bin", "films/x")
			b.put("dl/album/a.bin")
			return nil
		},
		"search tells a file from another of its size": func(b *seedbox) []string {
			b.options.Search = true
			b.two(os.Rename, "dl/album/a.bin", "dl/heap/2")
			fixture.Put(b, b.home+"/dl/heap/1", fixture.Noise(50_000, 9))
			fixture.Put(b, b.home+"/dl/heap/3", b.album.Data("a.bin"))
			return []string{"dl/heap/1"}
		},
		"a directory for downloads that no record names": func(b *seedbox) []string {
			made := fixture.New(fixture.V1, "new", fixture.Leaf, fixture.NoiseFiles(100, "x/1", "2")...)
			b.record(made, notCompleted(b.T, made))
			b.put("temp/new/x/1", "temp/old/x/1")
			return []string{"temp/old/x/1"}
		},
		"names that a client numbered": func(b *seedbox) []string {
			made := fixture.WithPaths([]string{"x.txt"}, []string{"x.txt"})
			b.record(made, notCompleted(b.T, made))
			b.put("dl/"+made.Name+"/x.txt", "dl/"+made.Name+"/x (2).txt")
			return nil
		},
		"padding": func(b *seedbox) []string {
			b.download(fixture.New(fixture.Padded, "padded", fixture.Leaf, fixture.NoiseFiles(384, "1", "2")...))
			b.put("dl/padded/.pad/16000")
			return nil
		},
		"links to a used file": func(b *seedbox) []string {
			b.two(os.Link, "dl/album/d/empty", "films/hard")
			b.two(os.Symlink, "dl/album/a.bin", "films/soft")
			return nil
		},
		"a hard link to a file of the wrong size": func(b *seedbox) []string {
			b.put("dl/album/a.bin")
			b.two(os.Link, "dl/album/a.bin", "films/hard")
			return nil
		},
		"the targets of a used symlink": func(b *seedbox) []string {
			b.put("films/target")
			fixture.Check(b, os.Remove(b.home+"/dl/album/a.bin"))
			b.two(os.Symlink, "films/target", "films/between")
			b.two(os.Symlink, "films/between", "dl/album/a.bin")
			return nil
		},
		"a directory that is a symlink": func(b *seedbox) []string {
			b.two(os.Rename, "dl", "disk/real")
			b.two(os.Symlink, "disk/real", "dl")
			return nil
		},
		"other symlinks": func(b *seedbox) []string {
			b.two(os.Symlink, "unmounted/x", "films/dangling")
			b.two(os.Symlink, "orphan", "films/soft")
			return []string{"films/soft"}
		},
		"the client's files": func(b *seedbox) []string {
			b.put("config/BT_backup/queue", "config/qBittorrent.conf", "config/logs/log", "watch/x.torrent", "dl/."+strings.Repeat("a", 40)+".torrent")
			return nil
		},
		"downloads inside the client's directory": func(b *seedbox) []string {
			b.two(os.Rename, "dl", "config/downloads")
			b.record(b.album, fixture.Dict{"save_path": b.home + "/config/downloads"})
			b.put("config/downloads/gone/x", "config/logs/log")
			return []string{"config/downloads/gone/x"}
		},
		"a torrent's file of any name": func(b *seedbox) []string {
			b.inputs = append(b.inputs, fixture.Put(b, b.home+"/download.php", b.album.Bytes()))
			return nil
		},
		"the other torrents of the client": func(b *seedbox) []string {
			b.download(single("film", 3))
			b.inputs = []string{b.torrent}
			return nil
		},
		"a torrent without metadata": func(b *seedbox) []string {
			b.awaiting(fixture.Dict{"name": "Added Again"})
			b.put("dl/Added Again/d/x")
			return nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newSeedbox(t)
			b.put("orphan")
			want := append(arrange(b), "orphan")
			for i := range want {
				want[i] = b.home + "/" + want[i]
			}
			slices.Sort(want)
			found, err := b.find()
			fixture.Check(t, err)
			fixture.Same(t, "orphans", found.Paths, want)
		})
	}
}

func TestOrphansAreRefusedWhenInDoubt(t *testing.T) {
	resumeOf := func(torrent string) string { return strings.TrimSuffix(torrent, ".torrent") + ".fastresume" }
	for cause, arrange := range map[string]func(*seedbox){
		"not a valid torrent": func(b *seedbox) {
			fixture.Check(b, os.Truncate(b.download(single("film", 3)), 20))
			b.inputs = []string{b.torrent}
		},
		"can't be read as resume data": func(b *seedbox) { fixture.Check(b, os.Truncate(resumeOf(b.torrent), 20)) },
		"its resume data is gone":      func(b *seedbox) { fixture.Check(b, os.Remove(resumeOf(b.download(single("film", 3))))) },
		"its torrent's file is gone":   func(b *seedbox) { fixture.Check(b, os.Remove(b.download(single("film", 3)))) },
		`"film": none of its files`:    func(b *seedbox) { b.record(single("film", 3), nil) },
		`"album": none of its files`:   func(b *seedbox) { b.inputs = []string{b.album.Save(b)} },
	} {
		t.Run(cause, func(t *testing.T) {
			b := newSeedbox(t)
			arrange(b)
			_, err := b.find()
			fixture.FailsWith(t, err, cause)
			fixture.Same(t, "blames a torrent", errors.As(err, new(*library.TorrentError)), true)
		})
	}
	b := newSeedbox(t)
	for _, options := range []library.Options{{NoResume: true}, {Choose: library.TorrentFilter{Completed: true}}, {Follow: true}} {
		b.options = options
		_, err := b.find()
		fixture.FailsWith(t, err, "needs every torrent")
	}
}

func TestOrphansWarnOfATorrentWithoutRecordsThatIsNowhere(t *testing.T) {
	b := newSeedbox(t)
	b.inputs = append(b.inputs, single("film", 3).Save(t))
	found, err := b.find()
	fixture.Check(t, err)
	fixture.FailsWith(t, errors.Join(found.Warnings...), `"film": none of its files`)
}

func TestOwnersAreFoundInEveryCopyAndThroughLinks(t *testing.T) {
	b := newSeedbox(t)
	b.record(fixture.Single(fixture.V1, "twin", fixture.Leaf, b.album.Data("a.bin")), nil)
	b.two(os.Link, "dl/album/a.bin", "dl/twin")
	b.two(os.Symlink, "dl/twin", "soft")
	b.put("dl/album/a.bin.part", "backup/album/a.bin", "other/a.bin")
	lib := open(t, library.Options{ClientData: true, Data: []string{b.home + "/backup"}}, b.state)
	for path, want := range map[string][]string{
		"soft":                {"a.bin in /dl/album/a.bin", "twin in /dl/twin"},
		"dl/album/a.bin.part": {"a.bin in /dl/album/a.bin.part"},
		"backup/album/a.bin":  {"a.bin in /backup/album/a.bin"},
		"other/a.bin":         nil,
	} {
		var got []string
		for found, err := range lib.Locate(t.Context(), library.LocateOptions{Owner: b.home + "/" + path}) {
			fixture.Check(t, err)
			for _, f := range found.Files {
				got = append(got, f.File.Path()+" in "+strings.TrimPrefix(f.Source, b.home))
			}
		}
		slices.Sort(got)
		fixture.Same(t, path, got, want)
	}
}

func TestOrphansTakeAParentDirectoryAsTheSystemDoes(t *testing.T) {
	b := newSeedbox(t)
	fixture.Check(t, b.album.WriteData(b.home+"/backup"))
	b.put("orphan", "user/thesis", "user/backup/photo")
	b.two(os.Symlink, "dl", "user/dl")
	t.Chdir(b.home + "/user/dl")
	found, err := library.FindOrphans(t.Context(), "../backup", []string{"../config"}, library.Options{Data: []string{"../backup"}})
	fixture.Check(t, err)
	fixture.Same(t, "orphans", found.Paths, nil)
}

func TestOwnersTakeAParentDirectoryAsTheSystemDoes(t *testing.T) {
	b := newSeedbox(t)
	b.put("user/a.bin")
	b.two(os.Symlink, "dl/album/d", "user/link")
	lib := open(t, library.Options{ClientData: true}, b.state)
	owners := 0
	for found, err := range lib.Locate(t.Context(), library.LocateOptions{Owner: b.home + "/user/link/../a.bin"}) {
		fixture.Check(t, err)
		owners += len(found.Files)
	}
	fixture.Same(t, "owners", owners, 1)
}
