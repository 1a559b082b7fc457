package scrub

import (
	"errors"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func withoutLayers(name string, pieces int) *fixture.Torrent {
	made := fixture.Single(fixture.V2, name, fixture.Leaf, fixture.Noise(pieces*fixture.Leaf, uint64(pieces)))
	delete(made.Top, "piece layers")
	return made
}

func TestAFileThatNoRunCanFinishStarvesNoOther(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(withoutLayers("a", 30))
		b.add(withoutLayers("b", 3))
		b.add(film("c", 3))
		short := Options{OlderThan: 30 * day, Rate: fixture.Leaf, For: 9500 * time.Millisecond}
		var results []Result
		for range 5 {
			time.Sleep(day)
			results = b.scrub(short).Results
		}
		fixture.Same(b, "the verdicts", []Verdict{results[0].Verdict, results[1].Verdict, results[2].Verdict}, []Verdict{Unchecked, Good, Good})
		fixture.Same(b, "the files that are too large", [][]string{results[0].TooLarge, results[1].TooLarge}, [][]string{{"a"}, nil})
		r := b.one(monthly)
		fixture.Same(b, "after a run without a limit", []any{r.Verdict, len(r.TooLarge)}, []any{Good, 0})
	})
}

func TestRotThatThereIsNoTimeToHealSaysSo(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 8))
		b.scrub(again)
		for piece := range int64(8) {
			fixture.Flip(b, b.path("film"), piece*fixture.Leaf)
		}
		b.scrub(again)
		short := slowly
		short.For = 14 * time.Second
		r := b.one(short)
		fixture.Same(b, "the cause is the time", errors.Is(r.Files[0].Cause, ErrNoTimeToHeal), true)
		fixture.Same(b, "healed without a limit", b.one(heal).Healed, []string{"film"})
	})
}

func TestAHealThatIsCutOffListsNoSoundNeighbour(t *testing.T) {
	for seconds := 4; seconds <= 44; seconds += 4 {
		onVirtualTime(t, func(b *seedbox) {
			files := []fixture.File{{Path: "a", Data: fixture.Noise(100, 1)}, {Path: "b", Data: fixture.Noise(3*fixture.Leaf-100, 2)}}
			b.add(fixture.New(fixture.V1, "album", fixture.Leaf, files...))
			b.scrub(again)
			for piece := range int64(3) {
				fixture.Flip(b, b.path("album", "b"), piece*fixture.Leaf)
			}
			b.scrub(again)
			short := slowly
			short.For = time.Duration(seconds) * time.Second
			for _, path := range b.one(short).Healed {
				fixture.Same(b, "what is healed in "+short.For.String(), path, "b")
			}
		})
	}
}

func TestAFileThatChangesDailyStarvesNoOther(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("a", 20))
		b.add(film("bb", 2))
		short := Options{OlderThan: 30 * day, Rate: fixture.Leaf, For: 9500 * time.Millisecond}
		var results []Result
		for range 6 {
			b.touch(b.path("a"), time.Now())
			time.Sleep(day)
			results = b.scrub(short).Results
		}
		fixture.Same(b, "the verdicts", []Verdict{results[0].Verdict, results[1].Verdict}, []Verdict{Unchecked, Good})
	})
}

// Such a run reads the bad pieces in two parts, and heals the first before it has read the second.
func TestRotIsHealedWholeAfterARunThatReadPartOfIt(t *testing.T) {
	for _, isBackupSound := range []bool{true, false} {
		onVirtualTime(t, func(b *seedbox) {
			b.add(film("film", 8))
			b.scrub(again)
			for piece := range int64(8) {
				fixture.Flip(b, b.path("film"), piece*fixture.Leaf)
			}
			b.scrub(again)
			b.scrub(Options{OlderThan: day, Rate: fixture.Leaf, For: 3500 * time.Millisecond})
			if !isBackupSound {
				fixture.Flip(b, b.backup+"/film", 1)
			}
			r := b.one(Options{OlderThan: day, Heal: true})
			fixture.Same(b, "it is good", r.Verdict == Good, isBackupSound)
			fixture.Same(b, "it is called healed", len(r.Healed) > 0, isBackupSound)
		})
	}
}
