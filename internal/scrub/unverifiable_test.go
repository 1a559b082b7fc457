package scrub

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/verify"
)

// Of three files of this size, the middle one shares a piece with each of the others.
const trackSize = 40_000

var trackEdits = map[string]func(b *seedbox, path string){
	"removed": func(b *seedbox, path string) { fixture.Check(b, os.Remove(path)) },
	"grown":   func(b *seedbox, path string) { fixture.Put(b, path, append([]byte("tag"), b.content(path)...)) },
	"retagged": func(b *seedbox, path string) {
		b.edit(path, 0)
		b.edit(path, trackSize-1)
	},
}

func TestAKeptEditIsNoRotInItsNeighbours(t *testing.T) {
	for name, edit := range trackEdits {
		for when, isReportedFirst := range map[string]bool{"at once": false, "after a report": true} {
			t.Run(name+" and left out "+when, func(t *testing.T) {
				onVirtualTime(t, func(b *seedbox) { keepAnEdit(b, edit, isReportedFirst) })
			})
		}
	}
}

func keepAnEdit(b *seedbox, edit func(*seedbox, string), isReportedFirst bool) {
	made := fixture.New(fixture.V1, "album", fixture.Leaf, fixture.NoiseFiles(trackSize, "a", "b", "c")...)
	b.add(made)
	b.scrub(again)
	edit(b, b.path("album", "b"))
	if isReportedFirst {
		r := b.one(heal)
		fixture.Same(b, "changed", r.Changed(), []string{"b"})
		fixture.Same(b, "any is rotten", slices.ContainsFunc(r.Files, func(f File) bool { return f.Rotten }), false)
	}
	without := Options{OlderThan: 30 * day, Heal: true, Filter: library.Filter{Exclude: []string{"b"}}}
	check := func(when string) *Report {
		report := b.scrub(without)
		r := report.Results[0]
		fixture.Same(b, "the verdict "+when, r.Verdict, Unchecked)
		fixture.Same(b, "the files "+when, states(r), map[string]verify.State{"a": verify.Unverifiable, "c": verify.Unverifiable})
		fixture.Same(b, "the unverifiable bytes "+when, r.UnverifiableBytes, int64(trackSize-2*fixture.Leaf+5*fixture.Leaf-2*trackSize))
		fixture.Same(b, "the bytes due "+when, report.Summary.Due, int64(0))
		return report
	}
	healingTried := func() time.Time {
		s, err := decodeState(b.content(b.state))
		fixture.Check(b, err)
		return s.Copies[0].HealingTried
	}
	before := healingTried()
	check("at first")
	fixture.Same(b, "the bytes read the next night", check("the next night").Summary.BytesRead, int64(0))
	time.Sleep(40 * day)
	check("after a pass")
	fixture.Same(b, "the last attempt to heal", healingTried(), before)

	fixture.Check(b, os.Rename(b.path("album"), b.backup+"/away"))
	fixture.Same(b, "the verdict without a disk", b.one(without).Verdict, Damaged)
	fixture.Check(b, os.Rename(b.backup+"/away", b.path("album")))
	check("once the disk is back")

	fixture.Flip(b, b.path("album", "a"), 0)
	time.Sleep(40 * day)
	without.Heal = false
	r := b.one(without)
	fixture.Same(b, "with rot", []any{r.Verdict, r.Files[0].Rotten, r.Files[1].Rotten}, []any{Damaged, true, false})
	without.Heal = true
	fixture.Same(b, "healed", check("after healing").Results[0].Healed, []string{"a"})
	fixture.Same(b, "the healed file", b.content(b.path("album", "a")), made.Data("a"))

	fixture.Put(b, b.path("album", "b"), made.Data("b"))
	fixture.Same(b, "the verdict once the edit is undone", b.one(without).Verdict, Good)
}

func TestRotBesideAFileThatIsOnlyLeftOutIsHealed(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(fixture.New(fixture.V1, "album", fixture.Leaf, fixture.NoiseFiles(trackSize, "a", "b")...))
		b.scrub(again)
		fixture.Flip(b, b.path("album", "a"), trackSize-1)
		r := b.one(Options{Heal: true, Filter: library.Filter{Exclude: []string{"b"}}})
		fixture.Same(b, "the verdict, and what is healed", []any{r.Verdict, r.Healed}, []any{Good, []string{"a"}})
	})
}
