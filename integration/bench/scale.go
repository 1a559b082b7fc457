package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	register("scale", "very large torrents", (*bench).loading, (*bench).scaling)
	register("memory", "many readers at once", (*bench).manyReaders)
	register("library", "a directory of many torrents", (*bench).library)
}

const million = 1_000_000

func (b *bench) mounting(torrent string) trial {
	return func() time.Duration { return b.withMount(torrent, func(*program.Server) {}) }
}

// peak returns the most memory that a mount has had after some work.
func (b *bench) peak(torrent string, work func(point string), options ...string) (bytes float64) {
	b.withMount(torrent, func(s *program.Server) {
		work(s.Point)
		bytes = float64(must(s.Memory("VmHWM")))
	}, options...)
	return bytes
}

func idle(string) {}

// loading counts as memory what a mount has beyond the torrent's size, and beyond a mount of
// a torrent with one file or piece.
func (b *bench) loading() {
	for _, d := range dimensions {
		name := fmt.Sprintf("Mount 1 million %ss", d.unit)
		if r := (row{name, "≤ 1 × libtorrent's time to load"}); b.wanted(r, libtorrent) {
			torrent := b.large(d, million)
			b.compareTime(r, b.mounting(torrent), func() time.Duration { return b.withLibtorrent("load", torrent) })
		}
		if r := (row{name + ": memory beyond the torrent's bytes", d.budget + " bytes a " + d.unit}); b.wanted(r) {
			torrent := b.large(d, million)
			b.measure(r, "bytes", func() float64 {
				return (b.peak(torrent, idle) - b.peak(b.large(d, 1), idle) - float64(must(os.Stat(torrent)).Size())) / million
			})
		}
	}
}

func (b *bench) scaling() {
	const target = "≤ 12 ×"
	for _, d := range dimensions {
		name := fmt.Sprintf("Mount ten times the %ss (1 million)", d.unit)
		if r := (row{name + ": time", target}); b.wanted(r) {
			b.compareTime(r, b.mounting(b.large(d, million)), b.mounting(b.large(d, million/10)))
		}
		if r := (row{name + ": memory", target}); b.wanted(r) {
			b.measure(r, "×", func() float64 { return b.peak(b.large(d, million), idle) / b.peak(b.large(d, million/10), idle) })
		}
	}
	torrent := func(size int) string { return b.single(fixture.V1, 256*kib, size) }
	if r := (row{"Read ten times the data (2 GiB): time", target}); b.wanted(r) {
		reading := func(size int) trial { return b.onTorrentfs(torrent(size), readNoise(size)) }
		b.compareTime(r, reading(bigSize), reading(bigSize/10))
	}
	if r := (row{"Read ten times the data (2 GiB): memory", target}); b.wanted(r) {
		peak := func(size int) float64 {
			return b.peak(torrent(size), func(point string) { readNoise(size)(point + "/files") }, "-d", b.dataDir())
		}
		b.measure(r, "×", func() float64 { return peak(bigSize) / peak(bigSize/10) })
	}
}

func (b *bench) manyReaders() {
	const (
		readers = 32
		size    = 256 * mib
		cache   = 256 * mib
	)
	r := row{"Peak memory beyond `--cache`, 32 readers over 8 GiB", "≤ 64 MiB"}
	if !b.wanted(r) {
		return
	}
	readAll := func(point string) {
		var group sync.WaitGroup
		errs := make([]error, readers)
		for i := range errs {
			group.Go(func() { errs[i] = readFile(fmt.Sprintf("%s/files/%d", point, i), mib, size) })
		}
		group.Wait()
		check(errors.Join(errs...))
	}
	b.measure(r, "MiB", func() float64 {
		return (b.peak(b.linkedTorrent(readers, size), readAll, "-d", b.dataDir(), "--cache", fmt.Sprint(cache)) - cache) / mib
	})
}

func (b *bench) library() {
	const (
		name     = "10,000 torrents of 20 files"
		idleTime = 3 * time.Second
	)
	dir := sync.OnceValue(func() string {
		dir := filepath.Join(b.dir, "library")
		check(os.Mkdir(dir, 0o755))
		for i := range 10_000 {
			check(os.WriteFile(fmt.Sprintf("%s/%05d.torrent", dir, i), withoutData(fmt.Sprint("album ", i), 20, 5*mib, mib), 0o644))
		}
		return dir
	})
	if r := (row{name + ": ready", "≤ 1 × libtorrent's time to load"}); b.wanted(r, libtorrent) {
		b.compareTime(r, b.mounting(dir()), func() time.Duration { return b.withLibtorrent("load", dir()) })
	}
	if r := (row{name + ": memory", "< 200 MiB"}); b.wanted(r) {
		b.measure(r, "MiB", func() float64 { return b.peak(dir(), func(point string) { must(os.ReadDir(point)) }) / mib })
	}
	if r := (row{name + ": CPU in 3 s of idling", "0 clock ticks"}); b.wanted(r) {
		b.measure(r, "ticks", func() (ticks float64) {
			b.withMount(dir(), func(s *program.Server) {
				time.Sleep(idleTime / 2) // lets the start's work end
				before := must(s.CPUTicks())
				time.Sleep(idleTime)
				ticks = float64(must(s.CPUTicks()) - before)
			})
			return ticks
		})
	}
}
