package choose_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// pair has one piece, which its two files share.
var pair = fixture.New(fixture.V1, "t", fixture.Leaf, fixture.NoiseFiles(100, "a", "b")...)

// newRig makes a copy of pair for each word, in directories named 0, 1 and so on. A word has a
// letter for each file: good, wrong, zeros, absent (-), short, long and wrong, unreadable (e) or hanging.
func newRig(t *testing.T, words string) (r rig.Rig, base string) {
	t.Helper()
	base = t.TempDir()
	var dirs []string
	letterAt := map[string]byte{}
	for i, word := range strings.Fields(words) {
		dirs = append(dirs, fmt.Sprint(base, "/", i))
		for j, f := range pair.Files {
			path := dirs[i] + "/t/" + f.Path
			letterAt[path] = word[j]
			content := map[byte][]byte{
				'g': f.Data, 'e': f.Data, 'h': f.Data, 's': f.Data[:50],
				'w': fixture.Noise(100, uint64(10+2*i+j)), 'l': fixture.Noise(150, 9), 'z': make([]byte, 100),
			}[word[j]]
			if content != nil {
				fixture.Put(t, path, content)
			}
		}
	}
	r = rig.New(t, pair, nil, dirs...)
	if strings.Contains(words, "h") {
		r.Disk.Timeout = 200 * time.Millisecond
	}
	r.Disk.BeforeRead = func(path string, _, _ int64) error {
		switch letterAt[path] {
		case 'e':
			return syscall.EIO
		case 'h':
			<-t.Context().Done()
		}
		return nil
	}
	return r, base
}

// decide plans, reads and settles the piece, as the pipeline does.
func decide(t *testing.T, r rig.Rig, retries stall.Retries) choose.Result {
	t.Helper()
	w := &hashing.Worker{Pool: r.Pool, Context: t.Context(), ReadOptions: source.ReadOptions{Retries: retries}}
	lookup := choose.LookupNow(w)
	planned := r.Plan(w, lookup, r.Piece(0))
	item := hashing.Item{Piece: r.Piece(0), Plan: planned.Plan, Err: planned.Err, Hashed: r.Hashed}
	if item.Err == nil {
		w.Run(&item)
	}
	if item.Err == nil {
		return planned
	}
	return r.Settle(w, lookup, item)
}

// copiesOf returns the number of the copy that each part lies in, or "-".
func copiesOf(plan hashing.Plan, base string) (numbers string) {
	for _, part := range plan {
		if part.Location == nil {
			numbers += "-"
		} else {
			numbers += strings.TrimPrefix(part.Name(), base+"/")[:1]
		}
	}
	return numbers
}

func verdict(result choose.Result) string {
	fault := result.Fault
	switch {
	case result.Err == nil:
		return "good"
	case fault == nil && stall.Is(result.Err):
		return "stalled"
	case fault == nil:
		return result.Err.Error()
	case fault.Blamed != nil:
		return "corrupt " + fault.Blamed.Path()
	case len(fault.Lacks) == 0:
		return "corrupt"
	}
	var lacks []string
	for _, lack := range fault.Lacks {
		for why, word := range map[error]string{hashing.ErrNowhere: "absent", hashing.ErrZeros: "zeros", syscall.EIO: "unreadable"} {
			if errors.Is(lack.Why, why) {
				lacks = append(lacks, word+" "+lack.File.Path())
			}
		}
	}
	return strings.Join(lacks, ", ")
}

func TestDecisions(t *testing.T) {
	for name, c := range map[string]struct {
		copies  string
		verdict string
		from    string // the copies that it matched in, or else those that have data
	}{
		"the first copy":                      {"gg gg", "good", "00"},
		"the next after a wrong one":          {"gw gg", "good", "11"},
		"the next after an unreadable one":    {"ee gg", "good", "11"},
		"a later one for an absent file":      {"g- gg", "good", "01"},
		"a later one for a short file":        {"sg gg", "good", "10"},
		"a mix of two":                        {"gw wg", "good", "01"},
		"a mix the other way":                 {"wg gw", "good", "10"},
		"a mix of three, past zeros":          {"zw gz wg", "good", "12"},
		"wrong bytes are corrupt":             {"gw", "corrupt", "00"},
		"and stay so in every mix":            {"gw ww", "corrupt", "00"},
		"wrong bytes count before zeros":      {"gz ww", "corrupt", "01"},
		"the one wrong size is blamed":        {"gl", "corrupt b", "00"},
		"two wrong sizes blame neither":       {"ll", "corrupt", "00"},
		"an absent file is missing":           {"g-", "absent b", "0-"},
		"even beside a wrong one":             {"-w", "absent a", "-0"},
		"a short file is missing":             {"gs", "absent b", "0-"},
		"zeros are missing":                   {"gz", "zeros b", "0-"},
		"an unreadable file is missing":       {"eg", "unreadable a", "-0"},
		"each file has its reason":            {"z-", "zeros a, absent b", "--"},
		"a hang is no verdict":                {"hh", "stalled", "--"},
		"nor are wrong bytes beside a hang":   {"ww hh", "stalled", "--"},
		"nor is an absent file beside a hang": {"g- hh", "stalled", "--"},
	} {
		t.Run(name, func(t *testing.T) {
			r, base := newRig(t, c.copies)
			result := decide(t, r, 0)
			plan := result.Plan
			if result.Err != nil {
				plan = result.Present
			}
			fixture.Same(t, "verdict, and copies", []string{verdict(result), copiesOf(plan, base)}, []string{c.verdict, c.from})
		})
	}
}

// While nothing on a device answers, its other copies may hang as well.
func TestAnotherCopyOnADeviceThatHangsServesOnARetry(t *testing.T) {
	r, base := newRig(t, "hh gg")
	fixture.Same(t, "at first", verdict(decide(t, r, 0)), "stalled")
	result := decide(t, r, 1)
	fixture.Same(t, "verdict, and copies", []string{verdict(result), copiesOf(result.Plan, base)}, []string{"good", "11"})
}

func TestACopyThatHasHungIsPlannedOnlyOnARetry(t *testing.T) {
	r, _ := newRig(t, "hh")
	decide(t, r, 0)
	for retries, wantStall := range []bool{true, false} {
		w := &hashing.Worker{Pool: r.Pool, Context: t.Context(), ReadOptions: source.ReadOptions{Retries: stall.Retries(retries)}}
		fixture.Same(t, "stalled without a read", stall.Is(r.Plan(w, choose.LookupNow(w), r.Piece(0)).Err), wantStall)
	}
}

func TestWhatMayBeServedUnchecked(t *testing.T) {
	for name, c := range map[string]struct {
		copies string
		want   error
	}{
		"bytes whose neighbour is absent": {"g-", nil},
		"the copy that has data":          {"z- g-", nil},
		"bytes beside a blamed file":      {"gl", nil},
		"not zeros":                       {"z-", states.ErrMissing},
		"not an absent file":              {"-g", states.ErrMissing},
		"not a file that is too long":     {"l-", states.ErrCorrupt},
		"not bytes of a corrupt piece":    {"gw", states.ErrCorrupt},
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := newRig(t, c.copies)
			r.AllowUnchecked = true
			decide(t, r, 0)
			got := make([]byte, 100)
			err := r.ReadUnchecked(&hashing.Worker{Pool: r.Pool, Context: t.Context()}, r.Torrent.File(0), 0, got, 0)
			if !errors.Is(err, c.want) || bytes.Equal(got, pair.Data("a")) != (c.want == nil) {
				t.Errorf("got %x and the error %v", got, err)
			}
		})
	}
}
