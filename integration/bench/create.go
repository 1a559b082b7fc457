package main

import (
	"bytes"
	"fmt"
	"math/bits"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	register("create", "`create --format v1` of cached data", (*bench).creatingV1)
	register("create-hybrid", "`create` of a hybrid beside libtorrent", (*bench).creatingHybrid)
	register("create-disk", "`create` on a simulated disk", (*bench).creatingOnDisk)
	register("create-scale", "`create` of a million small files", (*bench).creatingMany)
}

func (b *bench) hasCreate() requirement {
	return requirement{"`create`", func() bool { return strings.Contains(b.execute(b.program, "--help"), " create ") }}
}

func (b *bench) createdTorrent() string { return filepath.Join(b.dir, "created.torrent") }

// createCommand returns the words of a command that makes a torrent.
func (b *bench) createCommand(path string, options ...string) []string {
	return append([]string{b.program, "create", "-q", "--force", "-o", b.createdTorrent(), path}, options...)
}

func (b *bench) create(path string, format fixture.Format, piece int, environment ...string) trial {
	words := b.createCommand(path, "--format", string(format), "--piece-size", fmt.Sprintf("%dKiB", piece/kib))
	return b.command("env", slices.Concat(environment, words)...)
}

func (b *bench) mktorrent(path string, piece int) trial {
	return func() time.Duration {
		check(os.RemoveAll(b.createdTorrent())) // it overwrites nothing
		exponent := bits.TrailingZeros(uint(piece))
		return b.command("mktorrent", "-t", strconv.Itoa(runtime.NumCPU()), "-l", strconv.Itoa(exponent), "-o", b.createdTorrent(), path)()
	}
}

func (b *bench) creatingV1() {
	for _, piece := range largePieces {
		name := "`create` of 2 GiB, v1, " + pieceName(piece)
		besideMktorrent := func(remark, target string, environment ...string) {
			if r := (row{name + remark, "≥ " + target + " × mktorrent on all cores"}); b.wanted(r, b.hasCreate(), onPath("mktorrent")) {
				b.compareSpeed(r, b.create(b.noise(bigSize), fixture.V1, piece, environment...), b.mktorrent(b.noise(bigSize), piece))
			}
		}
		if cpuid.CPU.Has(cpuid.AVX512F) {
			besideMktorrent("", "2")
		}
		besideMktorrent(", without AVX-512", "1.1", "GODEBUG=cpu.avx512f=off")
		if r := (row{name + ", beside `verify`", "≥ 0.9 × `verify`"}); b.wanted(r, b.hasCreate()) {
			b.compareSpeed(r, b.create(b.noise(bigSize), fixture.V1, piece), b.verifyCached(b.single(fixture.V1, piece, bigSize)))
		}
	}
}

// createScript prints how many seconds libtorrent takes to make a hybrid, with its default settings.
const createScript = `
import os, sys, time, libtorrent
path, piece = sys.argv[1], int(sys.argv[2])
start = time.perf_counter()
files = libtorrent.file_storage()
libtorrent.add_files(files, path)
maker = libtorrent.create_torrent(files, piece)
libtorrent.set_piece_hashes(maker, os.path.dirname(path))
made = maker.generate()
assert made[b"info"][b"pieces"] and made[b"piece layers"]
print(time.perf_counter() - start)
`

func (b *bench) creatingHybrid() {
	for _, piece := range largePieces {
		if r := (row{"`create` of 2 GiB, hybrid, " + pieceName(piece), "≥ 3 × libtorrent"}); b.wanted(r, b.hasCreate(), libtorrent) {
			path := b.noise(bigSize)
			b.compareSpeed(r, b.create(path, fixture.Hybrid, piece), func() time.Duration {
				output := b.execute(python(), "-c", createScript, path, strconv.Itoa(piece))
				return must(time.ParseDuration(strings.TrimSpace(output) + "s"))
			})
		}
	}
}

func (b *bench) creatingOnDisk() {
	createOnDisk := func(dir, name string, format fixture.Format, piece int) trial {
		return b.onDisk(dir, func(disk string) time.Duration { return b.create(filepath.Join(disk, name), format, piece)() })
	}
	for _, piece := range []int{256 * kib, 16 * mib} {
		if r := (row{"Simulated disk: `create` of 256 MiB, hybrid, " + pieceName(piece), "≥ 0.9 × `dd`"}); b.wanted(r, b.hasCreate()) {
			_, dir := b.diskTorrent("one", fixture.V1, diskPieces[0], 1, diskSize)
			b.compareSpeed(r, createOnDisk(dir, "one", fixture.Hybrid, piece), b.oneDD())
		}
	}
	const count, size, piece = 2000, 100 * kib, 256 * kib
	for _, format := range []fixture.Format{fixture.V1, fixture.Hybrid} {
		if r := (row{fmt.Sprintf("Simulated disk: `create` of 2,000 files of 100 KiB, %s", format), "≥ 0.9 × `tar`"}); b.wanted(r, b.hasCreate()) {
			_, dir := b.diskTorrent("many", fixture.V1, piece, count, size)
			b.compareSpeed(r, createOnDisk(dir, "many", format, piece), b.onDisk(dir, func(disk string) time.Duration { return b.tar(disk, count*size, "--sort=name") }))
		}
	}
}

// millionFiles makes ten directories, named 0 to 9, with 100,000 files of 100 bytes below each.
// They are 10,000 files behind many symlinks, since writing and removing a million takes minutes.
func (b *bench) millionFiles() (root string) {
	const distinct = 10_000
	target := filepath.Join(b.dir, "distinct")
	for i := range distinct {
		path := fmt.Sprintf("%s/%d/%03d.txt", target, i/1000, i%1000)
		check(os.MkdirAll(filepath.Dir(path), 0o755))
		check(os.WriteFile(path, fmt.Appendf(nil, "%100d", i), 0o644))
	}
	root = filepath.Join(b.dir, "million")
	for i := range million / distinct {
		link := fmt.Sprintf("%s/%d/%d", root, i/10, i%10)
		check(os.MkdirAll(filepath.Dir(link), 0o755))
		check(os.Symlink(target, link))
	}
	return root
}

// timeAndPeak runs a command, and returns how long it took and the most memory that it had. It
// asks while the command runs, since the figure that comes with its end includes the benchmark's own.
func (b *bench) timeAndPeak(words []string) (took time.Duration, peak int64) {
	command := exec.CommandContext(b.ctx, words[0], words[1:]...)
	var stderr bytes.Buffer
	command.Stderr = &stderr
	began := time.Now()
	check(command.Start())
	ended := make(chan error, 1)
	go func() { ended <- command.Wait() }()
	for {
		select {
		case err := <-ended:
			if err != nil {
				check(fmt.Errorf("%s: %w: %.500s", words[0], err, stderr.String()))
			}
			return time.Since(began), peak
		case <-time.After(5 * time.Millisecond):
			latest, _ := program.MemoryOf(command.Process.Pid, "VmHWM") // it may just have ended
			peak = max(peak, latest)
		}
	}
}

// creatingMany takes the memory from the runs that it times, which are long.
func (b *bench) creatingMany() {
	const name = "`create` of ten times the small files (1 million, through symlinks), hybrid"
	both := row{name + ": time and memory", "≤ 12 ×"}
	if !b.wanted(both, b.hasCreate()) {
		return
	}
	root := b.millionFiles()
	peaks := map[string][]float64{}
	creating := func(dir string) trial {
		return func() time.Duration {
			took, peak := b.timeAndPeak(b.createCommand(dir))
			peaks[dir] = append(peaks[dir], float64(peak)/mib)
			return took
		}
	}
	tenth := filepath.Join(root, "0")
	b.compareTime(row{name + ": time", both.target}, creating(root), creating(tenth))
	ratios := make([]float64, len(peaks[root]))
	for i := range ratios {
		ratios[i] = peaks[root][i] / peaks[tenth][i]
	}
	mebibytes := func(dir string) string { return fmt.Sprintf("%.0f MiB", median(peaks[dir])) }
	row{name + ": memory", both.target}.print(spread(ratios, "%.2f", " ×"), mebibytes(root), mebibytes(tenth))
}
