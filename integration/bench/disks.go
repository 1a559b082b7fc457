package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/integration/internal/spindle"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	for _, format := range formats {
		register(fmt.Sprint("disk-verify-", format), "`verify` on a simulated disk", func(b *bench) { b.verifyingOnDisk(format) })
		register(fmt.Sprint("disk-read-", format), "first reads from a simulated disk", func(b *bench) { b.readingOnDisk(format) })
	}
	register("disk-mixed", "small files, two streams and two simulated disks", (*bench).smallFilesOnDisk, (*bench).twoStreams, (*bench).twoDisks)
	register("from-disk", "`verify --from-disk` on the disk under $TMPDIR", (*bench).fromDisk)
}

// diskSize takes the simulated disk 1.3 s.
const diskSize = 256 * mib

var diskPieces = []int{256 * kib, 2 * mib, 16 * mib}

// diskTorrent returns a torrent of equal files, and a directory that holds nothing but them.
func (b *bench) diskTorrent(name string, format fixture.Format, piece, count, size int) (torrent, dir string) {
	dir = filepath.Join(b.dir, "disks", name)
	return b.once(fmt.Sprintf("disk-%s-%s-%d.torrent", name, format, piece), func() []byte {
		files := make([]fixture.File, count)
		for i := range files {
			files[i] = fixture.File{Path: fmt.Sprintf("%04d", i), Data: fixture.Noise(size, uint64(count+i))}
		}
		t := fixture.New(format, name, piece, files...)
		if _, err := os.Stat(dir); err != nil {
			check(t.WriteData(dir))
		}
		return t.Bytes()
	}), dir
}

// onDisk times work on a fresh simulated disk, of which the kernel has cached nothing.
func (b *bench) onDisk(dir string, work func(disk string) time.Duration) trial {
	return func() time.Duration {
		point := b.emptyDirectory()
		server := must(spindle.Mount(dir, point))
		defer func() { check(server.Unmount()) }()
		return work(point)
	}
}

func (b *bench) dd(path string, operands ...string) time.Duration {
	return b.command("dd", append([]string{"if=" + path, "of=/dev/null"}, operands...)...)()
}

// oneDD is the baseline: diskSize bytes in one stream.
func (b *bench) oneDD() trial {
	_, dir := b.diskTorrent("one", fixture.V1, diskPieces[0], 1, diskSize)
	return b.onDisk(dir, func(disk string) time.Duration { return b.dd(disk+"/one/0000", "bs=1M") })
}

func (b *bench) verifyOnDisk(torrent, dir string) trial {
	return b.onDisk(dir, func(disk string) time.Duration { return b.command(b.program, "verify", "-q", torrent, "-d", disk)() })
}

// catOnDisk reads files through a mount, all at once.
func (b *bench) catOnDisk(torrent, dir string, names ...string) trial {
	return b.onDisk(dir, func(disk string) (took time.Duration) {
		b.withMount(torrent, func(s *program.Server) {
			took = timed(func() {
				var readers []*exec.Cmd
				var errs []error
				for _, name := range names {
					reader := exec.CommandContext(b.ctx, "cat", s.Point+"/files/"+name)
					readers = append(readers, reader)
					errs = append(errs, reader.Start())
				}
				for _, reader := range readers {
					errs = append(errs, reader.Wait())
				}
				check(errors.Join(errs...))
			})
		}, "-d", disk)
		return took
	})
}

func (b *bench) verifyingOnDisk(format fixture.Format) {
	for _, piece := range diskPieces {
		if r := (row{fmt.Sprintf("Simulated disk: `verify` of 256 MiB, %s, %s", format, pieceName(piece)), "≥ 0.9 × `dd`"}); b.wanted(r) {
			b.compareSpeed(r, b.verifyOnDisk(b.diskTorrent("one", format, piece, 1, diskSize)), b.oneDD())
		}
	}
}

func (b *bench) readingOnDisk(format fixture.Format) {
	for _, piece := range diskPieces {
		if r := (row{fmt.Sprintf("Simulated disk: first read of 256 MiB, %s, %s", format, pieceName(piece)), "≥ 0.9 × `dd`"}); b.wanted(r) {
			torrent, dir := b.diskTorrent("one", format, piece, 1, diskSize)
			b.compareSpeed(r, b.catOnDisk(torrent, dir, "0000"), b.oneDD())
		}
	}
}

func (b *bench) smallFilesOnDisk() {
	const count, size = 2000, 100 * kib
	for _, format := range formats {
		if r := (row{fmt.Sprintf("Simulated disk: `verify` of 2,000 files of 100 KiB, %s", format), "≥ 0.9 × `tar`"}); b.wanted(r) {
			torrent, dir := b.diskTorrent("many", format, 256*kib, count, size)
			// The files lie on the disk in the order of their names, so that is tar's fastest.
			b.compareSpeed(r, b.verifyOnDisk(torrent, dir), b.onDisk(dir, func(disk string) time.Duration { return b.tar(disk, count*size, "--sort=name") }))
		}
	}
}

func (b *bench) twoStreams() {
	if r := (row{"Simulated disk: two streams of 128 MiB at once, v1, 2 MiB pieces", "≥ 0.8 × one `dd`"}); b.wanted(r) {
		torrent, dir := b.diskTorrent("two", fixture.V1, 2*mib, 2, diskSize/2)
		b.compareSpeed(r, b.catOnDisk(torrent, dir, "0000", "0001"), b.oneDD())
	}
}

func (b *bench) twoDisks() {
	r := row{"Two simulated disks: `verify` of 256 MiB on each, v1, 2 MiB pieces", "≥ 1.7 × its rate on one"}
	if !b.wanted(r) {
		return
	}
	first, firstDir := b.diskTorrent("one", fixture.V1, 2*mib, 1, diskSize)
	second, secondDir := b.diskTorrent("two", fixture.V1, 2*mib, 2, diskSize/2)
	both := b.onDisk(firstDir, func(one string) time.Duration {
		return b.onDisk(secondDir, func(other string) time.Duration {
			return b.command(b.program, "verify", "-q", first, second, "-d", one, "-d", other)()
		})()
	})
	alone := b.verifyOnDisk(first, firstDir)
	b.compareSpeed(r, both, func() time.Duration { return 2 * alone() })
}

// fromDisk uses a real disk, whose rate may vary from round to round.
func (b *bench) fromDisk() {
	const tmpfsMagic = 0x01021994
	disk := requirement{"a disk under $TMPDIR", func() bool {
		var status unix.Statfs_t
		err := unix.Statfs(b.dir, &status)
		return err == nil && status.Type != tmpfsMagic
	}}
	for _, format := range formats {
		r := row{fmt.Sprintf("`verify --from-disk` of 2 GiB, %s, 4 MiB pieces", format), "≥ 0.9 × `dd iflag=direct bs=4M`"}
		if b.wanted(r, disk, b.option("verify", "--from-disk")) {
			b.compareSpeed(r, b.command(b.program, "verify", "-q", "--from-disk", b.single(format, 4*mib, bigSize), "-d", b.dataDir()),
				func() time.Duration { return b.dd(b.noise(bigSize), "iflag=direct", "bs=4M") })
		}
	}
}
