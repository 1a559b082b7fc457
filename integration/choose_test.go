package integration

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// A seedbox is a qBittorrent's state with three torrents of one piece. It has "film" and "song",
// and is still downloading "queued".
type seedbox struct {
	state, disk string
	torrents    map[string]*fixture.Torrent
}

func newSeedbox(t *testing.T) seedbox {
	t.Helper()
	box := seedbox{t.TempDir(), t.TempDir(), map[string]*fixture.Torrent{}}
	for i, name := range []string{"film", "song", "queued"} {
		box.torrents[name] = fixture.Single(fixture.V1, name, leaf, fixture.Noise(leaf, uint64(i)))
		fixture.Put(t, box.torrentFile(name), box.torrents[name].Bytes())
	}
	fixture.Check(t, box.torrents["film"].WriteData(box.disk))
	fixture.Check(t, box.torrents["song"].WriteData(box.disk))
	box.record(t, "film", fixture.Dict{"qBt-category": "films"})
	box.record(t, "song", nil)
	box.record(t, "queued", fixture.Dict{"qBt-category": "films", "pieces": "\x00"})
	return box
}

func (b seedbox) torrentFile(name string) string { return filepath.Join(b.state, name+".torrent") }

func (b seedbox) record(t *testing.T, name string, fields fixture.Dict) {
	t.Helper()
	resume := fixture.Dict{"save_path": b.disk, "pieces": "\x01"}
	maps.Copy(resume, fields)
	putResume(t, filepath.Join(b.state, name+".fastresume"), resume)
}

// recordedKeys are the keys of the JSON that come from a client's record, and the torrent's name.
type recordedKeys struct {
	Name      string
	SavePath  *string `json:"save_path"`
	Labels    []string
	Completed *bool
}

func recordedIn(t *testing.T, lines string) (all []recordedKeys) {
	t.Helper()
	for line := range strings.Lines(lines) {
		var keys recordedKeys
		fixture.Check(t, json.Unmarshal([]byte(line), &keys))
		all = append(all, keys)
	}
	return all
}

func TestEveryCommandChoosesTorrentsAndGivesTheirRecords(t *testing.T) {
	box := newSeedbox(t)
	film := []recordedKeys{{"film", &box.disk, []string{"films"}, new(true)}}
	for _, command := range [][]string{{"info"}, {"verify"}, {"repair", "--to", t.TempDir()}} {
		choose := func(code int, options ...string) (stdout, stderr string) {
			return run(t, code, slices.Concat(command, []string{"--json", box.torrentFile("song"), box.state}, options)...)
		}
		stdout, stderr := choose(0, "--label", "films", "--completed")
		same(t, "by label", recordedIn(t, stdout), film)
		same(t, "warnings", stderr, "")
		stdout, stderr = choose(0, "--torrent", "f*", "--torrent", "typo")
		same(t, "by name", recordedIn(t, stdout), film)
		same(t, "warnings", stderr, "torrentfs: warning: --torrent \"typo\" matches no torrent\n")
		stdout, _ = choose(0, "--torrent", "queued", "--completed")
		same(t, "with none left", stdout, "")
		_, stderr = choose(2, "--torrent", "typo")
		contains(t, stderr, `no torrent matches --torrent "typo"`)
		_, stderr = choose(2, "--torrent", "song", "--label", "films")
		contains(t, stderr, "must hold together")
		_, stderr = choose(3, "--torrent", "typo", "absent.torrent")
		contains(t, stderr, `"typo"`, "absent.torrent")
	}
	run(t, 2, "verify", box.state, "--completed", "--no-resume")
}

func TestReportsSayWhichTorrentsAreStillDownloading(t *testing.T) {
	box := newSeedbox(t)
	for _, command := range [][]string{{"verify"}, {"repair", "--in-place", "--dry-run"}} {
		for _, input := range []string{box.state, box.torrentFile("queued")} {
			stdout, _ := run(t, 1, append(command, input)...)
			same(t, "notes in "+stdout, strings.Count(stdout, "(still downloading)"), 1)
		}
	}
}

func TestOptionsThatWereMeantToChooseATorrentNameTheRightOneOnce(t *testing.T) {
	box := newSeedbox(t)
	hash := fixture.Parse(t, box.torrents["film"]).InfoHash
	for _, command := range [][]string{{"info", box.state}, {"verify", box.state}, {"mount", "-f", box.state, newPoint(t)}} {
		_, stderr := run(t, 3, append(command, "--info-hash", hash)...)
		same(t, "lines and mentions in "+stderr, []int{strings.Count(stderr, "\n"), strings.Count(stderr, "--torrent")}, []int{1, 1})
	}
	album := fixture.Album(fixture.V1).Save(t)
	_, stderr := run(t, 2, "verify", album, "--only", "album")
	same(t, "mentions in "+stderr, strings.Count(stderr, "--torrent"), 1)
	_, stderr = run(t, 0, "verify", box.state, album, "--only", "film", "--only", "album", "--only", "alb*")
	same(t, "mentions in "+stderr, strings.Count(stderr, "--torrent"), 1)
}

func TestADownloadAppearsInAMountOnceItIsComplete(t *testing.T) {
	t.Parallel()
	box := newSeedbox(t)
	point := serve(t, box.state, "-o", "label=films,completed,client_data").Point
	same(t, "torrents", names(t, point), []string{"film"})
	fixture.Check(t, box.torrents["queued"].WriteData(box.disk))
	box.record(t, "queued", fixture.Dict{"qBt-category": "films"})
	fixture.Soon(t, "it reads", func() bool { return holds(point+"/queued/files", box.torrents["queued"].Files) })
	same(t, "with no match", len(names(t, serve(t, box.state, "--torrent", "typo").Point)), 0)
}

func TestAMountsJSONFollowsTheRecord(t *testing.T) {
	t.Parallel()
	box := newSeedbox(t)
	dirs := []string{serve(t, box.state).Point + "/film", serve(t, box.torrentFile("film")).Point}
	for _, label := range []string{"films", "a much longer label", "tv"} {
		box.record(t, "film", fixture.Dict{"qBt-category": label})
		want, _ := run(t, 0, "info", "--json", box.torrentFile("film"))
		for _, dir := range dirs {
			fixture.Soon(t, "metadata.json is what info prints", func() bool { return text(t, dir+"/metadata.json") == want })
			fixture.Soon(t, "it has its true size", func() bool {
				info, err := os.Stat(dir + "/metadata.json")
				return err == nil && info.Size() == int64(len(want))
			})
			same(t, "status", recordedIn(t, text(t, dir+"/status.json")), []recordedKeys{{"film", &box.disk, []string{label}, new(true)}})
		}
	}
}

func TestAStrayTorrentHidesNoClientsStateInSilence(t *testing.T) {
	box := newSeedbox(t)
	top := t.TempDir()
	fixture.Check(t, os.Rename(box.state, top+"/BT_backup"))
	fixture.Put(t, top+"/stray.torrent", box.torrents["song"].Bytes())
	_, stderr := run(t, 0, "verify", "-q", top, "-d", box.disk)
	same(t, "the warning names the state", strings.Contains(stderr, top+"/BT_backup"), true)
	_, stderr = run(t, 0, "verify", "-q", "--completed", top, top+"/BT_backup", "-d", box.disk)
	same(t, "with both named", stderr, "")
}

func TestADownloadThatRunsIsNoReasonToSuggestARepair(t *testing.T) {
	box := newSeedbox(t)
	fixture.Put(t, box.disk+"/queued", make([]byte, leaf))
	_, stderr := run(t, 1, "verify", box.state)
	same(t, "a hint", strings.Contains(stderr, "to heal it"), false)
	fixture.Flip(t, box.disk+"/film", 0)
	_, stderr = run(t, 1, "verify", box.state)
	same(t, "a hint beside damage", strings.Contains(stderr, "to heal it"), true)
}

func TestATorrentIsChosenByTheNameThatItsClientGaveIt(t *testing.T) {
	state := t.TempDir()
	film := fixture.Single(fixture.V1, "film", leaf, fixture.Noise(leaf, 0))
	fixture.Put(t, state+"/torrents/x.torrent", film.Bytes())
	putResume(t, state+"/resume/x.resume", fixture.Dict{"destination": "/dl", "name": "New Name"})
	stdout, _ := run(t, 0, "info", "--json", "--torrent", "New*", state)
	same(t, "chosen", recordedIn(t, stdout)[0].Name, "film")
}
