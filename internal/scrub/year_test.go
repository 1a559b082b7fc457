package scrub

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

// A night reads about 16 pieces, and a library of at most 8 torrents has about 64.
var nightly = Options{OlderThan: 10 * day, For: 8 * time.Second, Rate: 2 * fixture.Leaf, Heal: true, Filter: keepingTheEdit}

var keepingTheEdit = library.Filter{Exclude: []string{"kept/b"}}

// cycle is the nights within which each torrent must be read: until it is due, and then all the
// library in the part of each night that urgent reading leaves.
const cycle = 10 + 16

// maxSlowHeals bounds the rot, of some 60 cases in a year, that needs a run without a time limit.
const maxSlowHeals = 4

// A year is a seedbox, with what has truly happened to it.
type year struct {
	*seedbox
	random *rand.Rand
	// night counts only those on which the disk was mounted and the run was not killed.
	night  int
	albums []*album
	added  int
	// unhealed is the rot that the last night should have healed by then.
	unhealed []*track

	healed, edits, kills, unmounts, slowHeals int
}

type album struct {
	name    string
	tracks  []*track
	checked time.Time
	// lastProgress is the night on which it was added, or a pass ended.
	lastProgress int
}

type track struct {
	name, path string
	good, now  []byte
	wasGood    bool // in some report
	isEdited   bool
	rottenFrom int // the night, or 0
}

func TestAYearOfNights(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		y := &year{seedbox: b, random: rand.New(rand.NewPCG(19, 1)), night: 1}
		b.add(fixture.New(fixture.V1, "kept", fixture.Leaf, fixture.NoiseFiles(10_000, "a", "b", "c")...))
		b.scrub(again)
		b.edit(b.path("kept", "b"), 0)
		// Reading this one's bad pieces takes more than a night, every night.
		b.add(film("hopeless", 24))
		fixture.Put(b, b.path("hopeless"), fixture.Noise(24*fixture.Leaf, 99))
		b.touch(b.path("hopeless"), time.Now())
		for range 4 {
			y.addAlbum()
		}
		for range 365 {
			time.Sleep(day)
			y.liveThroughDay()
			y.liveThroughNight()
			if b.Failed() {
				b.Fatalf("on %s", time.Now().Format(time.DateOnly))
			}
		}
		if min(y.healed, y.edits, y.kills, y.unmounts, y.added) < 10 {
			b.Errorf("too little has happened: %d healed, %d edits, %d kills, %d unmounts, %d added", y.healed, y.edits, y.kills, y.unmounts, y.added)
		}
	})
}

func (y *year) oneIn(n int) bool { return y.random.IntN(n) == 0 }

func (y *year) addAlbum() {
	y.added++
	a := &album{name: fmt.Sprint("album", y.added), lastProgress: y.night}
	var files []fixture.File
	for _, name := range []string{"a", "b", "c"} {
		data := fixture.Noise(5000+y.random.IntN(40_000), y.random.Uint64())
		files = append(files, fixture.File{Path: name, Data: data})
		a.tracks = append(a.tracks, &track{name: name, path: y.path(a.name, name), good: data, now: slices.Clone(data)})
	}
	y.add(fixture.New(fixture.Formats[y.added%len(fixture.Formats)], a.name, fixture.Leaf, files...))
	y.albums = append(y.albums, a)
}

func (y *year) liveThroughDay() {
	if y.oneIn(12) && len(y.albums) < 7 {
		y.addAlbum()
	}
	if y.oneIn(15) && len(y.albums) > 3 {
		fixture.Check(y, os.Remove(y.torrents+"/"+y.albums[0].name+".torrent"))
		y.albums = y.albums[1:]
	}
	if f, offset := y.someByte(); y.oneIn(4) && f.rottenFrom == 0 && !f.isEdited {
		fixture.Flip(y, f.path, offset)
		f.now = y.content(f.path)
		f.rottenFrom = y.night
	}
	if f, offset := y.someByte(); y.oneIn(16) {
		y.editTrack(f, offset)
	}
}

func (y *year) someByte() (*track, int64) {
	f := y.albums[y.random.IntN(len(y.albums))].tracks[y.random.IntN(3)]
	return f, y.random.Int64N(int64(len(f.good)))
}

func (y *year) editTrack(f *track, offset int64) {
	y.edit(f.path, offset)
	f.now = y.content(f.path)
	f.isEdited = true
	y.edits++
}

func (y *year) liveThroughNight() {
	var report *Report
	switch {
	case y.oneIn(15):
		y.scrubUnmounted()
	case y.oneIn(10):
		y.scrubAndKill()
	default:
		report = y.scrub(nightly)
		y.night++
	}
	y.checkContents()
	if report == nil {
		return
	}
	kept := slices.IndexFunc(report.Results, func(r Result) bool { return r.Torrent.Meta().Name == "kept" })
	fixture.Same(y, "the verdict on the album with a kept edit", report.Results[kept].Verdict, Unchecked)
	y.unhealed = nil
	for _, a := range y.albums {
		i := slices.IndexFunc(report.Results, func(r Result) bool { return r.Torrent.Meta().Name == a.name })
		y.checkResult(a, report.Results[i])
	}
	for _, f := range y.unhealed {
		y.healWithoutHurry(f)
	}
}

func (y *year) checkContents() {
	for _, a := range y.albums {
		for _, f := range a.tracks {
			y.checkContent(f)
		}
	}
}

func (y *year) scrubUnmounted() {
	y.unmounts++
	fixture.Check(y, os.Rename(y.data, y.data+".away"))
	fixture.Check(y, os.Mkdir(y.data, 0o755))
	sum := y.scrub(nightly).Summary
	fixture.Same(y, "the damaged torrents without a disk", sum.Damaged, len(y.albums)+2)
	fixture.Check(y, os.Remove(y.data)) // which fails if anything was written to the mount point
	fixture.Check(y, os.Rename(y.data+".away", y.data))
}

// scrubAndKill leaves the state as it was at some moment of a run.
func (y *year) scrubAndKill() {
	y.kills++
	ctx, kill := context.WithCancel(y.Context())
	saved := make(chan []byte)
	y.after(time.Duration(y.random.Int64N(int64(nightly.For))), func() {
		data, err := os.ReadFile(y.state)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			y.Error(err)
		}
		kill()
		saved <- data
	})
	_, err := y.try(ctx, nightly)
	fixture.Check(y, err)
	fixture.Put(y, y.state, <-saved)
}

// checkContent allows a run one change: to make a rotten file good.
func (y *year) checkContent(f *track) {
	data := y.content(f.path)
	if bytes.Equal(data, f.now) {
		return
	}
	if f.isEdited || !bytes.Equal(data, f.good) {
		y.Errorf("%s was changed (edited: %t)", f.path, f.isEdited)
	}
	y.healed++
	f.now = data
	f.rottenFrom = 0
}

func (y *year) checkResult(a *album, r Result) {
	if !r.Checked.Equal(a.checked) {
		a.checked = r.Checked
		a.lastProgress = y.night
	}
	if y.night-a.lastProgress > cycle {
		y.Errorf("%s starves", a.name)
	}
	isSound := true
	for _, f := range a.tracks {
		isSound = isSound && bytes.Equal(f.now, f.good)
		_, isReported := states(r)[f.name]
		isOverdue := f.rottenFrom > 0 && y.night-f.rottenFrom > cycle
		switch {
		case isOverdue && !isReported:
			y.Errorf("the rot in %s is not reported", f.path)
		case isOverdue && f.wasGood && !f.isEdited:
			y.unhealed = append(y.unhealed, f)
		case f.isEdited && r.Verdict == Good && !bytes.Equal(f.now, f.good):
			y.Errorf("%s is edited, and called good", f.path)
		case !f.isEdited && slices.Contains(r.Changed(), f.name):
			y.Errorf("%s is called changed", f.path)
		}
		f.wasGood = f.wasGood || r.Verdict == Good
	}
	if isSound && r.Verdict == Damaged && r.BytesRead > 0 && !y.hasRetries(r) {
		y.Errorf("%s is sound, and called damaged", a.name)
	}
}

// healWithoutHurry is for rot that is reported, but is still there after a cycle. That is right
// only now and then, when a torrent has more bad pieces than a night has time to heal.
func (y *year) healWithoutHurry(f *track) {
	y.slowHeals++
	y.scrub(Options{OlderThan: nightly.OlderThan, Heal: true, Filter: keepingTheEdit})
	y.checkContents()
	if !bytes.Equal(y.content(f.path), f.good) || y.slowHeals > maxSlowHeals {
		y.Errorf("the rot in %s is not healed", f.path)
	}
}

// hasRetries reports whether the run was stopped before it had read a torrent's bad pieces again.
func (y *year) hasRetries(r Result) bool {
	s, err := decodeState(y.content(y.state))
	fixture.Check(y, err)
	return slices.ContainsFunc(s.Copies, func(c *record) bool { return c.InfoHash == r.Torrent.Meta().InfoHash && len(c.Retry) > 0 })
}
