package scrub

import (
	"bytes"
	"os"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/verify"
)

var (
	again   = Options{}
	heal    = Options{Heal: true}
	monthly = Options{OlderThan: 30 * day}
	// slowly reads a piece a second.
	slowly = Options{Rate: fixture.Leaf, Heal: true}
)

func (b *seedbox) staysAsItIs(path string) (check func()) {
	before := b.content(path)
	return func() {
		b.Helper()
		if !bytes.Equal(b.content(path), before) {
			b.Errorf("%s was written to", path)
		}
	}
}

func TestRotIsHealedBesideAnEditInTheSamePiece(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		made := fixture.Album(fixture.V1)
		b.add(made)
		b.scrub(again)
		rotten := b.path(made.Name, "a.bin")
		fixture.Flip(b, rotten, int64(len(made.Data("a.bin"))-1))
		b.edit(b.path(made.Name, "d/b.bin"), 0)
		defer b.staysAsItIs(b.path(made.Name, "d/b.bin"))()
		for _, healed := range [][]string{{"a.bin"}, nil} {
			r := b.one(heal)
			fixture.Same(b, "healed", r.Healed, healed)
			fixture.Same(b, "changed", r.Changed(), []string{"d/b.bin"})
			fixture.Same(b, "the neighbour is called rotten", r.Files[0].Rotten, false)
		}
		fixture.Same(b, "the rotten file", b.content(rotten), made.Data("a.bin"))
	})
}

func TestAnEditDuringARunIsNotRot(t *testing.T) {
	for name, offset := range map[string]int64{"before it is read": 7 * fixture.Leaf, "after it is read": 0} {
		t.Run(name, func(t *testing.T) {
			onVirtualTime(t, func(b *seedbox) {
				b.add(film("film", 8))
				b.scrub(again)
				edited := make(chan func(), 1)
				b.after(2500*time.Millisecond, func() {
					b.edit(b.path("film"), offset)
					edited <- b.staysAsItIs(b.path("film"))
				})
				b.scrub(slowly)
				fixture.Same(b, "changed", new(b.one(heal)).Changed(), []string{"film"})
				(<-edited)()
			})
		})
	}
}

func TestAnEditBetweenTheHalvesOfAPassIsNotRot(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 8))
		half := slowly
		half.For = 3500 * time.Millisecond
		fixture.Same(b, "the verdict", b.one(half).Verdict, Unchecked)
		b.edit(b.path("film"), 0)
		defer b.staysAsItIs(b.path("film"))()
		for range 2 {
			fixture.Same(b, "the verdict", b.one(heal).Verdict, Damaged)
		}
	})
}

func TestAnEditWithinACoarseTickIsNotRot(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 2))
		b.touch(b.path("film"), time.Now())
		b.after(time.Second, func() { fixture.Flip(b, b.path("film"), 0) })
		b.scrub(again)
		time.Sleep(day)
		defer b.staysAsItIs(b.path("film"))()
		fixture.Same(b, "the verdict", b.one(heal).Verdict, Damaged)
	})
}

func TestASpareFileHidesNoDamage(t *testing.T) {
	for name, damage := range map[string]func(*seedbox, string){
		"rot":      func(b *seedbox, path string) { fixture.Flip(b, path, 0) },
		"an edit":  func(b *seedbox, path string) { b.edit(path, 0) },
		"new file": func(b *seedbox, path string) { fixture.Put(b, path, []byte("other")) },
	} {
		t.Run(name, func(t *testing.T) {
			onVirtualTime(t, func(b *seedbox) {
				made := fixture.Album(fixture.V2)
				b.add(made)
				b.scrub(again)
				path := b.path(made.Name, "a.bin")
				spare := fixture.Put(b, path+".bak", made.Data("a.bin"))
				damage(b, path)
				r := b.one(again)
				fixture.Same(b, "the files", states(r), map[string]verify.State{"a.bin": verify.Corrupt})
				fixture.Check(b, os.Remove(spare))
				fixture.Same(b, "it is healed", len(b.one(heal).Healed) > 0, name == "rot")
			})
		})
	}
}

func TestFilesThatOnlyHashesFindAreHealedWhereTheyLie(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		made := fixture.New(fixture.V2, "album", fixture.Leaf, fixture.NoiseFiles(50_000, "a", "b", "c")...)
		b.add(made)
		b.open.Search = true
		for _, move := range [][2]string{{"a", "x"}, {"b", "a"}, {"x", "b"}, {"c", "renamed \xff"}} {
			fixture.Check(b, os.Rename(b.path("album", move[0]), b.path("album", move[1])))
		}
		fixture.Same(b, "the verdict", b.one(again).Verdict, Good)
		r := b.one(monthly)
		fixture.Same(b, "the next run", []any{r.Verdict, r.BytesRead}, []any{Good, int64(0)})
		fixture.Flip(b, b.path("album", "renamed \xff"), 20_000)
		r = b.one(heal)
		fixture.Same(b, "healing", []any{r.Verdict, r.Healed}, []any{Good, []string{"c"}})
		fixture.Same(b, "the content", b.content(b.path("album", "renamed \xff")), made.Data("c"))
	})
}

func TestADiskThatWasAwayIsNotReadAgain(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 4))
		checked := b.one(again).Checked
		time.Sleep(day)
		fixture.Check(b, os.Rename(b.path("film"), b.backup+"/away"))
		r := b.one(heal)
		fixture.Same(b, "while away", []any{r.Verdict, r.Checked, r.Changed()}, []any{Damaged, checked, []string{"film"}})
		fixture.Check(b, os.Rename(b.backup+"/away", b.path("film")))
		r = b.one(monthly)
		fixture.Same(b, "once back", []any{r.Verdict, r.BytesRead}, []any{Good, int64(0)})
	})
}

func TestAFileInTwoTorrentsIsHealedForBoth(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		data := fixture.Noise(5*fixture.Leaf, 1)
		b.add(fixture.Single(fixture.V1, "one", fixture.Leaf, data))
		b.add(fixture.Single(fixture.V2, "two", 2*fixture.Leaf, data))
		fixture.Check(b, os.Remove(b.path("two")))
		fixture.Check(b, os.Remove(b.backup+"/one"))
		fixture.Check(b, os.Link(b.path("one"), b.path("two")))
		b.scrub(again)
		fixture.Flip(b, b.path("one"), 0)
		fixture.Same(b, "the good torrents", b.scrub(heal).Summary.Good, 2)
	})
}

func TestADamagedSourceHealsWhatItCan(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		made := film("film", 8)
		b.add(made)
		b.scrub(again)
		fixture.Flip(b, b.path("film"), 0)
		fixture.Flip(b, b.path("film"), 5*fixture.Leaf)
		fixture.Flip(b, b.backup+"/film", 1)
		r := b.one(heal)
		fixture.Same(b, "healed, rotten and has a cause", []any{len(r.Healed), r.Files[0].Rotten, r.Files[0].Cause != nil}, []any{0, true, true})
		fixture.Same(b, "the rest", b.content(b.path("film"))[1:], made.Files[0].Data[1:])
		fixture.Same(b, "the bytes read again", b.one(monthly).BytesRead, int64(fixture.Leaf))
		fixture.Flip(b, b.backup+"/film", 1)
		fixture.Same(b, "healed later", b.one(heal).Healed, []string{"film"})
	})
}

func TestARunThatIsStoppedHealsWhatItFinds(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 20))
		b.scrub(again)
		fixture.Flip(b, b.path("film"), 0)
		limited := slowly
		limited.For = 15 * time.Second
		report := b.scrub(limited)
		sum := report.Summary
		fixture.Same(b, "stopped, healed and damaged", []any{sum.Stopped, sum.HealedFiles, sum.Damaged}, []any{true, 1, 0})
	})
}

func TestAPassOverSomeFilesVouchesForNoOthers(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		made := fixture.Album(fixture.V2)
		b.add(made)
		b.scrub(again)
		fixture.Flip(b, b.path(made.Name, "z/c.bin"), 0)
		time.Sleep(40 * day)
		fixture.Same(b, "the chosen file", b.one(Options{Filter: library.Filter{Only: []string{"a.bin"}}}).Verdict, Good)
		fixture.Same(b, "all files", states(b.one(monthly)), map[string]verify.State{"z/c.bin": verify.Corrupt})
	})
}

func TestACheckInTheFutureIsDue(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 1))
		b.scrub(again)
		fixture.Put(b, b.state, bytes.ReplaceAll(b.content(b.state), []byte(`"2000-`), []byte(`"2040-`)))
		fixture.Same(b, "the bytes read", b.one(monthly).BytesRead, int64(fixture.Leaf))
	})
}

func TestTheRateAndTheForecast(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 60))
		b.open.Data = append(b.open.Data, b.backup)
		sum := b.scrub(Options{Rate: 2 * fixture.Leaf, For: 19700 * time.Millisecond}).Summary
		fixture.Same(b, "the pieces read and due", []int64{sum.BytesRead / fixture.Leaf, sum.Due / fixture.Leaf}, []int64{40, 80})
		fixture.Same(b, "the end of the pass", []any{sum.RunsLeft, sum.PassEnds.Sub(sum.Ended)}, []any{2, 2 * day})
		fixture.Same(b, "the runs left in a status", b.scrub(Options{StatusOnly: true}).Summary.RunsLeft, 2)
	})
}

func TestExtraFilesAreDamageOnlyIfAskedFor(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		made := fixture.Album(fixture.V1)
		b.add(made)
		b.scrub(again)
		extra := fixture.Put(b, b.path(made.Name, "extra"), []byte("x"))
		r := b.one(Options{OlderThan: day, Exact: true})
		fixture.Same(b, "exactly", []any{r.Verdict, r.Extra, r.BytesRead}, []any{Damaged, []string{extra}, int64(0)})
		fixture.Same(b, "otherwise", b.one(monthly).Verdict, Good)
	})
}
