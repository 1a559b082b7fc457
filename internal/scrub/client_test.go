package scrub

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// useTransmission makes the seedbox a client's state. The function that it returns saves which
// blocks the client has of a torrent: "all" or "none".
func (b *seedbox) useTransmission() (saveResume func(name, blocks string)) {
	client := b.torrents
	b.torrents = filepath.Join(client, "torrents")
	b.open.Data = nil
	b.open.ClientData = true
	fixture.Put(b, client+"/settings.json", fmt.Appendf(nil, `{"download-dir": %q}`, b.data))
	fixture.Check(b, os.Mkdir(client+"/resume", 0o755))
	return func(name, blocks string) {
		resume := fmt.Appendf(nil, "d11:destination%d:%s8:progressd6:blocks%d:%see", len(b.data), b.data, len(blocks), blocks)
		fixture.Put(b, filepath.Join(client, "resume", name+".resume"), resume)
	}
}

func TestADownloadIsPassedOverOnceItsClientSaysSo(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		saveResume := b.useTransmission()
		made := fixture.Album(fixture.V2)
		b.add(made)
		fixture.Check(b, os.Remove(b.path(made.Name, "a.bin")))
		fixture.Same(b, "without resume data", b.one(monthly).Verdict, Damaged)
		saveResume(made.Name, "none")
		fixture.Same(b, "the status", b.one(Options{StatusOnly: true}).Verdict, Downloading)
		fixture.Same(b, "the next run", b.one(monthly).Verdict, Downloading)
		saveResume(made.Name, "all")
		fixture.Same(b, "once it should be whole", b.one(monthly).Verdict, Damaged)
		saveResume(made.Name, "none")
		fixture.Same(b, "once the client has seen the damage too", b.one(monthly).Verdict, Damaged)
	})
}

func TestLateResumeDataHidesNoRotInATorrentThatWasGood(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		saveResume := b.useTransmission()
		b.add(film("film", 2))
		fixture.Same(b, "without resume data", b.one(again).Verdict, Good)
		fixture.Flip(b, b.path("film"), 0)
		saveResume("film", "none")
		fixture.Same(b, "with rot", b.one(again).Verdict, Damaged)
	})
}

func TestLeavingOutDownloadsWarnsOfOneThatWasGood(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		saveResume := b.useTransmission()
		b.add(film("old", 2))
		b.add(film("newer", 2))
		saveResume("old", "all")
		saveResume("newer", "none")
		completed := Options{Completed: true}
		fixture.Same(b, "the results and warnings", []int{len(b.scrub(completed).Results), len(b.warnings)}, []int{1, 0})
		saveResume("old", "none")
		fixture.Same(b, "the results after a recheck", len(b.scrub(completed).Results), 0)
		fixture.Same(b, "the warnings", b.warnings, []error{&LeftOutError{Name: "old"}})
	})
}

func TestDeselectingKeepsAnEditAndHidesNoRot(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		saveResume := b.useTransmission()
		b.add(fixture.New(fixture.V1, "album", fixture.Leaf, fixture.NoiseFiles(trackSize, "a", "b")...))
		saveResume("album", "all")
		b.scrub(again)
		resume := fmt.Appendf(nil, "d11:destination%d:%s3:dndli0ei1ee8:progressd6:blocks3:allee", len(b.data), b.data)
		fixture.Put(b, filepath.Join(filepath.Dir(b.torrents), "resume", "album.resume"), resume)
		fixture.Flip(b, b.path("album", "a"), trackSize-1)
		fixture.Same(b, "healed beside a deselected file", b.one(heal).Healed, []string{"a"})
		fixture.Check(b, os.Remove(b.path("album", "b")))
		r := b.one(monthly)
		fixture.Same(b, "once that is removed", []any{r.Verdict, r.Files[0].BesideKeptEdit}, []any{Unchecked, true})
	})
}
