package scrub

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

// The sample is never edited: every release must open it.
func TestVersion1Opens(t *testing.T) {
	sample, err := os.ReadFile("testdata/version1.json")
	fixture.Check(t, err)
	s, err := decodeState(sample)
	fixture.Check(t, err)
	const dir = "/srv/caf\xe9 100%"
	fixture.Same(t, "the second copy", s.Copies[1], &record{
		key:     key{InfoHash: "2222222222222222222222222222222222222222", Copy: dir},
		Checked: time.Date(2026, 11, 20, 4, 0, 0, 0, time.UTC), Visited: time.Date(2026, 12, 24, 5, 0, 0, 0, time.UTC),
		HealingTried: time.Date(2026, 12, 23, 2, 30, 0, 0, time.UTC),
		Unread:       pieceSet{{9, 11}}, Pending: pieceSet{{6, 11}}, Bad: pieceSet{{0, 1}, {3, 4}}, Retry: pieceSet{{3, 4}},
		Good: []stamp{{50000, 1700000000000000000}, {70000, 1700000001000000000}, {}},
		Notes: map[int]note{
			0: {Read: stamp{50000, 1790000000000000000}, State: verify.Corrupt}, 1: {Path: dir + "/renamed", Attempts: 1}, 2: {State: verify.Missing},
		},
		TooLong: []text{"a.bin"}, Extra: []text{dir + "/album/notes.txt"},
	})
	encoded, err := s.encode()
	fixture.Check(t, err)
	fixture.Same(t, "the sample, stored again", string(encoded), string(sample))

	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 1))
		fixture.Put(b, b.state, sample)
		b.scrub(again)
		after, err := decodeState(b.content(b.state))
		fixture.Check(b, err)
		fixture.Same(b, "the copies that the run was not given", after.Copies[:2], s.Copies)
	})
}

func TestAStateThatIsRefusedStays(t *testing.T) {
	const later = `{"copies":{"another":"shape"},"version":2}`
	for want, prepare := range map[error]func(*seedbox){
		ErrLaterVersion: func(b *seedbox) { fixture.Put(b, b.state, []byte(later)) },
		ErrNotRegular:   func(b *seedbox) { fixture.Check(b, syscall.Mkfifo(b.state, 0o600)) },
		ErrInUse: func(b *seedbox) {
			held, _, err := openState(fixture.Put(b, b.state, []byte(`{"version":1}`)), false, nil)
			fixture.Check(b, err)
			b.Cleanup(held.close)
			b.scrub(Options{StatusOnly: true})
		},
	} {
		onVirtualTime(t, func(b *seedbox) {
			b.add(film("film", 1))
			prepare(b)
			before, _ := os.Stat(b.state)
			_, err := b.try(b.Context(), again)
			if _, isTyped := errors.AsType[*StateError](err); !isTyped || !errors.Is(err, want) {
				b.Errorf("got %v, want %v", err, want)
			}
			after, _ := os.Stat(b.state)
			fixture.Same(b, "it is the same file", os.SameFile(before, after), true)
		})
	}
}

func TestADamagedStateIsSetAside(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 1))
		damaged := []string{"", "{}", `{"version":1,"copies":[null]}`, `{"version":1,"cop`}
		for _, data := range damaged {
			fixture.Put(b, b.state, []byte(data))
			fixture.Same(b, "the verdict", b.one(monthly).Verdict, Good)
		}
		for i, data := range damaged {
			warning, _ := errors.AsType[*SetAsideError](b.warnings[i])
			fixture.Same(b, "what was set aside", string(b.content(warning.MovedTo)), data)
		}
	})
}

func TestARecordThatDoesNotFitIsForgotten(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 1))
		b.scrub(again)
		sound := b.content(b.state)
		for _, wrong := range []string{`"good":[[1,1],`, `"bad":[[0,9]],"good":[`, `"bad":[[1,0]],"good":[`, `"notes":{"7":{"path":"/"}},"good":[`} {
			fixture.Put(b, b.state, bytes.Replace(sound, []byte(`"good":[`), []byte(wrong), 1))
			r := b.one(monthly)
			fixture.Same(b, wrong, []any{r.Verdict, r.BytesRead}, []any{Good, int64(fixture.Leaf)})
		}
	})
}

func TestASymlinkToTheStateStays(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 1))
		target := fixture.Put(b, b.state+".target", []byte(`{"version":1}`))
		fixture.Check(b, os.Symlink(target, b.state))
		b.scrub(again)
		b.state = target
		fixture.Same(b, "the bytes read", b.one(monthly).BytesRead, int64(0))
	})
}

func TestPieceSetsAgreeWithLists(t *testing.T) {
	const count = 40
	random := rand.New(rand.NewPCG(1, 2))
	some := func() (s pieceSet) {
		for range random.IntN(6) {
			first := random.IntN(count - 8)
			s.add(pieceRange{first, first + random.IntN(8)})
		}
		return s
	}
	for range 500 {
		a := some()
		b := some()
		for piece := range count {
			inA := slices.Contains(slices.Collect(a.each()), piece)
			inB := slices.Contains(slices.Collect(b.each()), piece)
			got := [...]bool{a.union(b).has(piece), a.intersection(b).has(piece), a.without(b).has(piece)}
			isValid := a.union(b).isValid(count) && a.intersection(b).isValid(count) && a.without(b).isValid(count)
			if got != [...]bool{inA || inB, inA && inB, inA && !inB} || !isValid {
				t.Fatalf("%v and %v at %d: %v", a, b, piece, got)
			}
		}
	}
}

func TestParentsOfSymlinksAreReadAsTheSystemReadsThem(t *testing.T) {
	onVirtualTime(t, func(b *seedbox) {
		b.add(film("film", 1))
		link := b.TempDir() + "/deeper/link"
		fixture.Check(b, os.Mkdir(filepath.Dir(link), 0o755))
		fixture.Check(b, os.Symlink(b.backup, link))
		b.state = link + "/../new/scrub.json"
		b.backup = link + "/../" + filepath.Base(b.backup)
		b.scrub(again)
		fixture.Flip(b, b.path("film"), 0)
		fixture.Same(b, "healed", b.one(heal).Healed, []string{"film"})
	})
}
