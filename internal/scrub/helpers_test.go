package scrub

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/verify"
)

const day = 24 * time.Hour

// A seedbox is torrents, their data, a backup of it, and a state.
type seedbox struct {
	*testing.T
	torrents, data, backup, state string
	open                          library.Options
	warnings                      []error
}

// onVirtualTime runs a test with an empty seedbox.
func onVirtualTime(t *testing.T, test func(*seedbox)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		b := &seedbox{T: t, torrents: t.TempDir(), data: t.TempDir(), backup: t.TempDir(), state: filepath.Join(t.TempDir(), "scrub.json")}
		b.open.Data = []string{b.data}
		defer time.Sleep(time.Minute) // the engine's idle workers end
		test(b)
	})
}

func (b *seedbox) add(made *fixture.Torrent) {
	fixture.Put(b, filepath.Join(b.torrents, made.Name+".torrent"), made.Bytes())
	fixture.Check(b, made.WriteData(b.data))
	fixture.Check(b, made.WriteData(b.backup))
	fixture.Check(b, filepath.WalkDir(b.path(made.Name), func(path string, _ fs.DirEntry, err error) error {
		b.touch(path, time.Now().Add(-time.Hour))
		return err
	}))
}

func (b *seedbox) path(names ...string) string { return filepath.Join(b.data, filepath.Join(names...)) }

func (b *seedbox) touch(path string, when time.Time) { fixture.Check(b, os.Chtimes(path, when, when)) }

// edit changes one byte as a person would: the size stays, and the time moves.
func (b *seedbox) edit(path string, offset int64) {
	fixture.Flip(b, path, offset)
	b.touch(path, time.Now())
}

func (b *seedbox) content(path string) []byte {
	data, err := os.ReadFile(path)
	fixture.Check(b, err)
	return data
}

func (b *seedbox) try(ctx context.Context, options Options) (*Report, error) {
	open := b.open
	open.Engine = verify.NewEngine(verify.EngineOptions{CacheSize: 1, Threads: 1})
	lib, err := library.Open(b.Context(), []string{b.torrents}, open)
	fixture.Check(b, err)
	defer lib.Close()
	options.State = b.state
	options.Warn = func(err error) { b.warnings = append(b.warnings, err) }
	if options.Heal {
		options.HealFrom = []string{b.backup}
	}
	return Run(ctx, lib, options)
}

func (b *seedbox) scrub(options Options) *Report {
	b.Helper()
	report, err := b.try(b.Context(), options)
	fixture.Check(b, err)
	return report
}

// one scrubs a seedbox of one torrent.
func (b *seedbox) one(options Options) Result {
	b.Helper()
	return b.scrub(options).Results[0]
}

// after does something in the middle of the next run.
func (b *seedbox) after(delay time.Duration, act func()) { time.AfterFunc(delay, act) }

func states(r Result) map[string]verify.State {
	found := map[string]verify.State{}
	for _, f := range r.Files {
		found[f.File.Path()] = f.State
	}
	return found
}

func film(name string, pieces int) *fixture.Torrent {
	return fixture.Single(fixture.V1, name, fixture.Leaf, fixture.Noise(pieces*fixture.Leaf, uint64(len(name))))
}
