package clients_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

// delugeState returns a directory with one torrent, and that torrent's ID.
func delugeState(t *testing.T) (dir, id string) {
	t.Helper()
	album := fixture.Album(fixture.V1)
	dir = realTempDir(t) + "/state"
	fixture.Put(t, dir+"/x.torrent", album.Bytes())
	return dir, fixture.Parse(t, album).InfoHash
}

// withPriorities adds file_priorities to what delugeOptions made.
func withPriorities(options []byte, priorities ...byte) []byte {
	options = append(bytes.TrimSuffix(options, []byte("u.")), "U\x0ffile_priorities]("...)
	for _, priority := range priorities {
		options = append(options, 'K', priority)
	}
	return append(options, "eu."...)
}

func TestDelugesOwnPrioritiesComeFirst(t *testing.T) {
	dir, id := delugeState(t)
	skipped := func(priorities ...byte) []int {
		fixture.Put(t, dir+"/torrents.state", withPriorities(delugeOptions(id, false, true), priorities...))
		return byName(t, dir, clients.Options{})["album"].Hints.Skipped
	}
	fixture.Same(t, "with no resume data", skipped(4, 0, 4, 4, 0), []int{1, 4})
	fixture.Put(t, dir+"/torrents.fastresume", encode(t, dict{id: encode(t, dict{"file_priority": []int{0}})}))
	fixture.Same(t, "with resume data", skipped(4, 0, 4, 4, 4), []int{1})
	fixture.Same(t, "an empty list", skipped(), []int{0})
	fixture.Same(t, "a short list", skipped(4, 0), []int{0})
}

func TestDelugeFallsBackOnItsBackups(t *testing.T) {
	for _, name := range []string{"torrents.fastresume", "torrents.state"} {
		dir, id := delugeState(t)
		path := filepath.Join(dir, name)
		backup := encode(t, dict{id: encode(t, dict{"save_path": "/now"})})
		if name == "torrents.state" {
			backup = delugeOptions(id, false, true)
		}
		expect := func(when, savePath, damaged string) {
			t.Helper()
			e := byName(t, filepath.Dir(dir), clients.Options{})["album"]
			named := ""
			if e.ResumeErr != nil {
				named = e.ResumeErr.Path
			}
			fixture.Same(t, name+" "+when, []string{e.SavePath, named}, []string{savePath, damaged})
		}
		fixture.Put(t, path+".bak", backup)
		expect("absent", "/now", "")
		fixture.Put(t, path, backup[:len(backup)-1])
		expect("damaged", "/now", path)
		fixture.Put(t, path+".bak", nil)
		expect("both damaged", "", path)
		fixture.Check(t, os.Remove(path))
		expect("only a damaged backup", "", path+".bak")
		fixture.Put(t, path, backup)
		expect("sound", "/now", "")
	}
}

func TestDamagedLabelsDoNotHoldBackAMove(t *testing.T) {
	dir, id := delugeState(t)
	labels := fixture.Put(t, filepath.Dir(dir)+"/label.conf", []byte("{"))
	collection := clients.NewCollection(dir, clients.Options{})
	read := follow(t, collection, "album")
	for _, savePath := range []string{"/old", "/new"} {
		collection.Touch(fixture.Put(t, dir+"/torrents.fastresume", encode(t, dict{id: encode(t, dict{"save_path": savePath})})))
		fixture.Same(t, "the record", []string{read().SavePath, read().ResumeErr.Path}, []string{savePath, labels})
	}
}
