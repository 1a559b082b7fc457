package library_test

import (
	"bytes"
	"errors"
	"os"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/repair"
)

func has(t *testing.T, path string, made *fixture.Torrent) bool {
	t.Helper()
	found, err := os.ReadFile(path)
	fixture.Check(t, err)
	return bytes.Equal(found, made.Files[0].Data)
}

func TestARepairNeedsSomewhereToWrite(t *testing.T) {
	made := single("one", 0)
	torrent := open(t, library.Options{Data: []string{made.Download(t)}}, made.Save(t)).Torrents()[0]
	for _, options := range []library.RepairOptions{{}, {InPlace: true}} {
		_, err := torrent.Repair(t.Context(), options)
		fixture.Same(t, "refused", errors.Is(err, library.ErrNoDestination), true)
	}
}

func TestTheOtherTorrentsOfAClientAreSafeWhateverTheOptions(t *testing.T) {
	healthy, absent := single("one", 0), single("one", 1)
	for _, options := range []library.Options{{}, {NoResume: true}, {InfoHash: fixture.Parse(t, absent).InfoHash}} {
		state, dir := t.TempDir(), healthy.Download(t)
		record(t, state, healthy, dir)
		options.Data = []string{absent.Download(t)}
		torrent := open(t, options, record(t, state, absent, t.TempDir())).Torrents()[0]
		result, err := torrent.Repair(t.Context(), library.RepairOptions{To: dir, Overwrite: true})
		fixture.Check(t, err)
		if len(result.Left) != 1 || !errors.Is(result.Left[0].Cause, repair.ErrRefused) || !has(t, dir+"/one", healthy) {
			t.Errorf("%+v: left %v", options, result.Left)
		}
	}
}

func TestRootMendsOnlyWhatTheStatesUserOwns(t *testing.T) {
	if os.Geteuid() != 0 {
		fixture.Unavailable(t, "only root can run this test")
	}
	const user = 1234
	made := single("one", 0)
	for _, owner := range []int{user, 0} {
		state, dir := t.TempDir(), made.Download(t)
		record(t, state, made, dir)
		fixture.Flip(t, dir+"/one", 0)
		fixture.Check(t, errors.Join(os.Chown(state, user, user), os.Chown(dir+"/one", owner, owner)))
		torrent := open(t, library.Options{Data: []string{made.Download(t)}}, state).Torrents()[0]
		result, err := torrent.Repair(t.Context(), library.RepairOptions{InPlace: true})
		fixture.Check(t, err)
		fixture.Same(t, "ok and mended", []bool{result.OK(), has(t, dir+"/one", made)}, []bool{owner == user, owner == user})
	}
}
