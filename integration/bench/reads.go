package main

import (
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/integration/internal/faulty"
	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	register("read", "first reads of a large file, as root", (*bench).sequentialReads)
	register("read-user", "the same as an ordinary user", (*bench).usersReads)
	register("direct-io", "the same with --direct-io", (*bench).directReads)
	register("read-again", "a file that the kernel has cached", (*bench).secondRead)
	register("small", "many small files", (*bench).smallFiles)
	register("random", "small reads at random", (*bench).randomReads)
	register("latency", "the first byte, and a source that is slow to answer", (*bench).firstByte, (*bench).slowSource)
}

// catBuffer is how much cat reads at a time.
const catBuffer = 128 * kib

var formats = []fixture.Format{fixture.V1, fixture.V2}

// drain reads to the end, and fails unless that is at least size bytes.
func drain(r io.Reader, bufferSize, size int) error {
	buffer := make([]byte, bufferSize)
	for {
		n, err := r.Read(buffer)
		size -= n
		switch {
		case err == nil:
			continue
		case !errors.Is(err, io.EOF):
			return err
		case size > 0:
			return io.ErrUnexpectedEOF
		default:
			return nil
		}
	}
}

func readFile(path string, bufferSize, size int) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return drain(f, bufferSize, size)
}

func readNoise(size int) func(root string) time.Duration {
	return func(root string) time.Duration {
		return timed(func() { check(readFile(filepath.Join(root, noiseName(size)), catBuffer, size)) })
	}
}

func pieceName(length int) string {
	if length >= mib {
		return fmt.Sprintf("%d MiB pieces", length/mib)
	}
	return fmt.Sprintf("%d KiB pieces", length/kib)
}

var largePieces = []int{256 * kib, 4 * mib}

func (b *bench) firstRead(root string) time.Duration {
	b.prepareMemory()
	return readNoise(bigSize)(root)
}

// sequentialReads is bound by the CPU. For v2 on 2 cores of a Zen 3, the time goes 27% to
// hashing, 8% to reading the data, 12% to replying, about 20% to the reader and 14% to
// idling. Windows of 1 to 32 MiB, batches of 0.25 to 4 MiB, hashing within the request and a
// lower priority for hashing gain nothing beyond the noise.
func (b *bench) sequentialReads() {
	for _, format := range formats {
		for _, piece := range largePieces {
			if r := (row{fmt.Sprintf("First read of 2 GiB as root, %s, %s", format, pieceName(piece)), "≥ 0.8 × bindfs"}); b.wanted(r, bindfs, asRoot) {
				b.compareSpeed(r, b.onTorrentfs(b.single(format, piece, bigSize), b.firstRead), b.onBindfs(b.firstRead))
			}
		}
	}
}

func (b *bench) secondRead() {
	again := func(root string) time.Duration {
		b.firstRead(root)
		return readNoise(bigSize)(root)
	}
	if r := (row{"The same file again", "≥ 0.9 × bindfs with `kernel_cache`"}); b.wanted(r, bindfs) {
		b.compareSpeed(r, b.onTorrentfs(b.single(fixture.V1, 256*kib, bigSize), again), b.onBindfs(again, "-o", "kernel_cache"))
	}
}

// asUser runs work with the read-ahead that an ordinary user's mount has. The benchmark
// itself stays root.
func asUser(work func(root string) time.Duration) func(string) time.Duration {
	return func(root string) time.Duration {
		resetReadAhead(root)
		return work(root)
	}
}

func (b *bench) usersReads() {
	for _, format := range formats {
		for _, piece := range largePieces {
			if r := (row{fmt.Sprintf("First read of 2 GiB as an ordinary user, %s, %s", format, pieceName(piece)), "≥ 0.7 × bindfs"}); b.wanted(r, bindfs) {
				b.compareSpeed(r, b.onTorrentfs(b.single(format, piece, bigSize), asUser(b.firstRead)), b.onBindfs(b.firstRead))
			}
		}
	}
}

func (b *bench) directReads() {
	// The real cat, since it sizes its reads by st_blksize.
	cat := func(root string) time.Duration {
		b.prepareMemory()
		return timed(func() { check(exec.CommandContext(b.ctx, "cat", filepath.Join(root, noiseName(bigSize))).Run()) })
	}
	directIO := b.option("mount", "--direct-io")
	for _, format := range formats {
		target := map[fixture.Format]string{fixture.V1: "≥ 1.2 × bindfs", fixture.V2: "≥ 1.0 × bindfs"}[format]
		for _, piece := range largePieces {
			if r := (row{fmt.Sprintf("`cat` of 2 GiB with `--direct-io` as an ordinary user, %s, %s", format, pieceName(piece)), target}); b.wanted(r, bindfs, directIO) {
				b.compareSpeed(r, b.onTorrentfs(b.single(format, piece, bigSize), asUser(cat), "--direct-io"), b.onBindfs(cat))
			}
		}
	}
	small := func(root string) time.Duration {
		return b.dd(filepath.Join(root, noiseName(bigSize)), "bs=8k", "count=16k")
	}
	if r := (row{"Reads of 8 KiB with `--direct-io`, v1, 4 MiB pieces", "none; beside bindfs"}); b.wanted(r, bindfs, directIO) {
		b.compareSpeed(r, b.onTorrentfs(b.single(fixture.V1, 4*mib, bigSize), small, "--direct-io"), b.onBindfs(small))
	}
}

// prepareMemory makes sure that the data is in the page cache, and that the free memory
// which a mount's cache will take is real. A virtual machine may have given both back to
// its host, and fetching them would take as long as the read that is measured.
func (b *bench) prepareMemory() {
	readNoise(bigSize)(b.dataDir())
	scratch := must(os.CreateTemp(b.dir, "pages"))
	defer scratch.Close()
	check(os.Remove(scratch.Name()))
	check(scratch.Truncate(bigSize + bigSize/4))
	check(drain(scratch, mib, bigSize)) // reading a hole fills pages, which closing frees
}

// resetReadAhead undoes what a mount can do only as root.
func resetReadAhead(path string) {
	if os.Geteuid() == 0 {
		var status unix.Stat_t
		check(unix.Stat(path, &status))
		device := uint64(status.Dev) //nolint:unconvert // its type differs between systems
		check(os.WriteFile(fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", unix.Major(device), unix.Minor(device)), []byte("128"), 0))
	}
}

// tar times an archive of at least size bytes. tar reads nothing if it sees that it
// writes to /dev/null, so it gets a pipe.
func (b *bench) tar(dir string, size int, options ...string) time.Duration {
	return timed(func() {
		command := exec.CommandContext(b.ctx, "tar", append(options, "-cf", "-", "-C", dir, ".")...)
		archive := must(command.StdoutPipe())
		check(command.Start())
		check(errors.Join(drain(archive, catBuffer, size), command.Wait()))
	})
}

func (b *bench) smallFiles() {
	tar := func(dir string) time.Duration { return b.tar(dir, 20_000*16*kib) }
	for _, format := range formats {
		if r := (row{fmt.Sprintf("`tar` of 20,000 files of 16 KiB, %s", format), "≥ 1.0 × bindfs"}); b.wanted(r, bindfs) {
			b.compareSpeed(r, b.onTorrentfs(b.smallFilesTorrent(format), tar), b.onBindfs(func(root string) time.Duration { return tar(root + "/small") }))
		}
	}
}

// randomReads reads 10,000 distinct pages of a file that has been read once, so that its
// pieces have their marks.
func (b *bench) randomReads() {
	const reads, page = 10_000, 4 * kib
	// dd's nocache drops the file from the kernel's cache, so every read reaches the mount.
	seenOnce := func(root string) string {
		readNoise(bigSize)(root)
		path := filepath.Join(root, noiseName(bigSize))
		b.execute("dd", "if="+path, "iflag=nocache", "count=0")
		return path
	}
	scatter := func(path string) time.Duration {
		f := must(os.Open(path))
		defer f.Close()
		buffer := make([]byte, page)
		pages := rand.New(rand.NewPCG(1, 1)).Perm(bigSize / page)[:reads]
		return timed(func() {
			for _, i := range pages {
				must(f.ReadAt(buffer, int64(i)*page))
			}
		})
	}
	work := func(root string) time.Duration { return scatter(seenOnce(root)) }
	for _, format := range formats {
		name := fmt.Sprintf("Random 4 KiB reads, %s, 16 MiB pieces, data 8 × the cache", format)
		if r := (row{name, "≥ 0.5 × bindfs"}); b.wanted(r, bindfs) {
			b.compareSpeed(r, b.onTorrentfs(b.single(format, 16*mib, bigSize), work), b.onBindfs(work))
		}
		if r := (row{name + ": hashed", "≤ 128 KiB a read"}); b.wanted(r) {
			b.measure(r, "KiB", func() (each float64) {
				b.withMount(b.single(format, 16*mib, bigSize), func(s *program.Server) {
					path := seenOnce(s.Point + "/files")
					before := must(program.ReadStatus(s.Point)).BytesHashed
					scatter(path)
					each = float64(must(program.ReadStatus(s.Point)).BytesHashed-before) / reads / kib
				}, "-d", b.dataDir())
				return each
			})
		}
	}
}

func (b *bench) firstByte() {
	const piece = 4 * mib
	readStart := func(path string, into []byte) {
		f := must(os.Open(path))
		defer f.Close()
		must(io.ReadFull(f, into))
	}
	for _, format := range formats {
		r := row{fmt.Sprintf("First byte of a file, %s, 4 MiB pieces", format), "≤ 2 × the time to read and hash a piece"}
		if !b.wanted(r) {
			continue
		}
		buffer := make([]byte, piece)
		b.compareTime(r, b.onTorrentfs(b.single(format, piece, bigSize), func(root string) time.Duration {
			return timed(func() { readStart(filepath.Join(root, noiseName(bigSize)), buffer[:1]) })
		}), func() time.Duration {
			return timed(func() {
				readStart(b.noise(bigSize), buffer)
				newHash(format).Write(buffer)
			})
		})
	}
}

// slowSource reads from a second FUSE mount that sleeps in each read. The baseline reads and
// hashes one piece after another.
func (b *bench) slowSource() {
	const size, piece = 64 * mib, 256 * kib
	r := row{"A source that takes 10 ms a read, 256 KiB pieces", "≥ 4 × one piece at a time"}
	if !b.wanted(r) {
		return
	}
	torrent := b.single(fixture.V1, piece, size)
	slow := b.emptyDirectory()
	server := must(faulty.Mount(b.dataDir(), slow, func(string, int64, int) syscall.Errno {
		time.Sleep(10 * time.Millisecond)
		return 0
	}))
	defer func() { check(server.Unmount()) }()
	b.compareSpeed(r, func() (took time.Duration) {
		b.withMount(torrent, func(s *program.Server) { took = readNoise(size)(s.Point + "/files") }, "-d", slow)
		return took
	}, func() time.Duration {
		return timed(func() {
			f := must(os.Open(filepath.Join(slow, noiseName(size))))
			defer f.Close()
			buffer := make([]byte, piece)
			for range size / piece {
				must(io.ReadFull(f, buffer))
				sha1.Sum(buffer)
			}
		})
	})
}
