package main

import (
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	register("verify", "`verify` of cached data", (*bench).verifying)
	register("verify-avx2", "the same with AVX-512 off, if the CPU has it", (*bench).verifyingWithoutAVX512)
	register("verify-others", "`verify` beside other programs", (*bench).verifyingBesideOthers)
}

func newHash(format fixture.Format) hash.Hash {
	if format == fixture.V1 {
		return sha1.New()
	}
	return sha256.New()
}

// hashOnAllCores is the baseline: the standard library over a file's pieces, read through
// a buffer small enough to stay in the CPU's cache. Unlike `verify`, which is timed as a
// whole, it has no process to start.
func hashOnAllCores(path string, format fixture.Format, piece int) {
	f := must(os.Open(path))
	defer f.Close()
	var next atomic.Int64
	var workers sync.WaitGroup
	errs := make([]error, runtime.NumCPU())
	for i := range errs {
		workers.Go(func() {
			h := newHash(format)
			buffer := make([]byte, 256*kib)
			for {
				end := next.Add(int64(piece))
				if end > bigSize {
					return
				}
				h.Reset()
				if _, err := io.CopyBuffer(h, io.NewSectionReader(f, end-int64(piece), int64(piece)), buffer); err != nil {
					errs[i] = err
					return
				}
				h.Sum(nil)
			}
		})
	}
	workers.Wait()
	check(errors.Join(errs...))
}

func (b *bench) verifyCached(torrent string, environment ...string) trial {
	return b.command("env", append(environment, b.program, "verify", "-q", torrent, "-d", b.dataDir())...)
}

func (b *bench) verifying() {
	if cpuid.CPU.Has(cpuid.AVX512F) {
		b.verifyRows("", map[fixture.Format]float64{fixture.V1: 2.5, fixture.V2: 2})
	} else {
		b.verifyRows("", withoutAVX512)
	}
}

var withoutAVX512 = map[fixture.Format]float64{fixture.V1: 1.5, fixture.V2: 1.5}

func (b *bench) verifyingWithoutAVX512() {
	if cpuid.CPU.Has(cpuid.AVX512F) {
		b.verifyRows(", without AVX-512", withoutAVX512, "GODEBUG=cpu.avx512f=off")
	}
}

func (b *bench) verifyRows(remark string, targets map[fixture.Format]float64, environment ...string) {
	for _, format := range formats {
		for _, piece := range largePieces {
			r := row{fmt.Sprintf("`verify` of 2 GiB, %s, %s%s", format, pieceName(piece), remark), fmt.Sprintf("≥ %g × the standard library on all cores", targets[format])}
			if b.wanted(r) {
				b.compareSpeed(r, b.verifyCached(b.single(format, piece, bigSize), environment...), func() time.Duration {
					return timed(func() { hashOnAllCores(b.noise(bigSize), format, piece) })
				})
			}
		}
	}
}

func (b *bench) verifyingBesideOthers() {
	for _, other := range []struct {
		requirement
		trial func(torrent string) trial
	}{
		{libtorrent, func(t string) trial {
			return func() time.Duration { return b.withLibtorrent("check", t, b.dataDir()) }
		}},
		{onPath("btcheck"), func(t string) trial { return b.command("env", "-C", b.dataDir(), "btcheck", "-q", t) }},
		{onPath("mkbrr"), func(t string) trial { return b.command("mkbrr", "check", "--quiet", t, b.noise(bigSize)) }},
	} {
		if r := (row{"`verify` of 2 GiB, v1, 4 MiB pieces, beside " + other.name, "none"}); b.wanted(r, other.requirement) {
			torrent := b.single(fixture.V1, 4*mib, bigSize)
			b.compareSpeed(r, b.verifyCached(torrent), other.trial(torrent))
		}
	}
}
