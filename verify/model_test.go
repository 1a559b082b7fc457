package verify_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
)

// A world is copies of a random torrent, in which each file is intact somewhere. All but the
// last copy are damaged while they are read, and they hang now and then.
type world struct {
	*fixture.Torrent
	dirs    []string
	options verify.Options
	calm    atomic.Bool
}

func newWorld(t *testing.T, rng *rand.Rand) *world {
	t.Helper()
	files := make([]fixture.File, 1+rng.IntN(6))
	for i := range files {
		files[i] = fixture.File{Path: fmt.Sprintf("d%d/f%d", rng.IntN(2), i), Data: fixture.Noise(1+rng.IntN([]int{300, 5 * leaf, 2 * mib}[rng.IntN(3)]), rng.Uint64())}
	}
	w := &world{Torrent: fixture.New(fixture.Formats[rng.IntN(len(fixture.Formats))], "t", leaf<<rng.IntN(9), files...)}
	for range 1 + rng.IntN(2) {
		w.dirs = append(w.dirs, w.Download(t))
	}
	var calls atomic.Uint64
	seed := rng.Uint64()
	mayHang := func(path string) {
		if rand.New(rand.NewPCG(seed, calls.Add(1))).IntN(60) == 0 && !w.calm.Load() && strings.HasPrefix(path, w.dirs[0]) {
			time.Sleep(150 * time.Millisecond)
		}
	}
	w.options.Engine = engineWithShortTimeouts(4 * mib)
	if rng.IntN(3) > 0 { // without hooks, the kernel's cache is read in place
		w.options.Engine.Disk().BeforeLookup = mayHang
		w.options.Engine.Disk().BeforeRead = func(path string, _, _ int64) error { mayHang(path); return nil }
	}
	w.options.Dirs = w.dirs
	if rng.IntN(2) == 0 {
		w.options.Dirs = append(w.options.Dirs, w.Download(t))
		return w
	}
	liar := rig.Serve("liar", w.Torrent)
	honest := rig.Serve("honest", w.Torrent)
	for _, f := range w.Files {
		liar.Files[f.Path][rng.IntN(len(f.Data))]++
	}
	honest.Before = func(context.Context, meta.Span, <-chan struct{}) error { mayHang(w.dirs[0]); return nil }
	w.options.Mirrors = mirrors(liar, honest)
	if rng.IntN(2) == 0 {
		w.options.Mirrors = mirrors(liar)
		w.options.LastResort = mirror{honest}
	}
	return w
}

func (w *world) damage(t *testing.T, rng *rand.Rand) {
	t.Helper()
	f := w.Files[rng.IntN(len(w.Files))]
	path := filepath.Join(w.dirs[rng.IntN(len(w.dirs))], "t", f.Path)
	spoilt := bytes.Clone(f.Data)
	switch at := rng.IntN(len(spoilt)); rng.IntN(6) {
	case 0:
		spoilt[at]++
	case 1:
		spoilt = spoilt[:at]
	case 2:
		clear(spoilt[at:])
	case 3:
		_ = os.Rename(path, path+".part")
		return
	case 4:
		_ = os.Remove(path)
		return
	}
	fixture.Put(t, path, spoilt)
}

// read fails only by its own cancellation, since a good copy is always there.
func (w *world) read(t *testing.T, rng *rand.Rand, data *verify.Data, torrent *meta.Torrent) {
	t.Helper()
	ctx := t.Context()
	if rng.IntN(3) == 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(rng.IntN(2000))*time.Microsecond)
		defer cancel()
	}
	file := torrent.File(rng.IntN(len(w.Files)))
	want := w.Data(file.Path())
	f, err := data.OpenFileContext(ctx, file)
	at := rng.IntN(len(want))
	step := 1 + rng.IntN(200_000)
	for reads := 1 + rng.IntN(24); err == nil && reads > 0 && at < len(want); reads-- {
		var n int
		got := make([]byte, min(step, len(want)-at))
		n, err = f.ReadAtContext(ctx, got, int64(at))
		if !bytes.Equal(got[:n], want[at:at+n]) || err == nil && n < len(got) {
			t.Errorf("%s: wrong bytes at %d", file.Path(), at)
		}
		at += n
	}
	if err != nil && (ctx.Err() == nil || !errors.Is(err, ctx.Err())) {
		t.Errorf("%s at %d: %v", file.Path(), at, err)
	}
}

func TestModelOfCopiesDamageStallsAndCancellations(t *testing.T) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			rng := rand.New(rand.NewPCG(seed, 1))
			w := newWorld(t, rng)
			torrent := fixture.Parse(t, w.Torrent)
			data, err := verify.Open(torrent, w.options)
			fixture.Check(t, err)
			defer data.Close()
			var readers sync.WaitGroup
			for reader := range uint64(4) {
				readers.Go(func() {
					rng := rand.New(rand.NewPCG(seed, 2+reader))
					for range 12 {
						w.read(t, rng, data, torrent)
					}
				})
			}
			for range 12 {
				w.damage(t, rng)
				time.Sleep(time.Millisecond)
			}
			readers.Wait()
			w.calm.Store(true)
			fixture.Soon(t, "a check finds every file good", func() bool { return check(t, data).OK() })
		})
	}
}
