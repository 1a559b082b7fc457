package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

func init() {
	register("in-place", "mending files where they lie", (*bench).mendOnePiece, (*bench).mendHealthyLibrary)
	register("link", "linking a library into a download directory", (*bench).linkLibraries)
}

// mendOnePiece damages the same piece before each round, and compares with a check of the healed file.
func (b *bench) mendOnePiece() {
	const piece = 256 * kib
	took := row{"`repair --in-place`, one bad piece in 2 GiB", "≤ 1.2 × the time of `verify`"}
	wrote := row{"`repair --in-place`, one bad piece in 2 GiB: written", "≤ 2 pieces"}
	if !b.wanted(took) {
		return
	}
	torrent := b.single(fixture.V1, piece, bigSize)
	dir := b.emptyDirectory()
	defer os.RemoveAll(dir)
	b.execute("cp", b.noise(bigSize), dir)
	var pieces []float64
	b.compareTime(took, func() time.Duration {
		damaged := must(os.OpenFile(filepath.Join(dir, noiseName(bigSize)), os.O_WRONLY, 0))
		_, err := damaged.WriteAt([]byte("damage"), gib)
		check(errors.Join(err, damaged.Close()))
		syscall.Sync()
		var output []byte
		duration := timed(func() {
			output = must(exec.CommandContext(b.ctx, b.program, "repair", torrent, "--in-place", "--to", dir, "-d", b.dataDir(), "--json").Output())
		})
		var report struct {
			BytesWritten float64 `json:"bytes_written"`
		}
		check(json.Unmarshal(output, &report))
		pieces = append(pieces, report.BytesWritten/piece)
		return duration
	}, func() time.Duration {
		return timed(func() { b.execute(b.program, "verify", torrent, "-d", dir) })
	})
	wrote.print(spread(pieces, "%.1f", " pieces"), "", "")
}

func (b *bench) mendHealthyLibrary() {
	took := row{"`repair --in-place` of 2,000 healthy torrents, each of 4 files of 64 KiB", "≤ 1.2 × the time of `verify`"}
	opened := row{"`repair --in-place` of 2,000 healthy torrents: opened for writing", "0 files"}
	if !b.wanted(took) {
		return
	}
	state := b.emptyDirectory()
	defer os.RemoveAll(state)
	roots := makeSeedbox(state, 2000)
	mend := func() { b.execute(b.program, "repair", state, "--in-place") }
	b.compareTime(took,
		func() time.Duration { return timed(mend) },
		func() time.Duration { return timed(func() { b.execute(b.program, "verify", state) }) })
	opened.print(fmt.Sprintf("%d files", countOpenedForWriting(roots, mend)), "", "")
}

// makeSeedbox fills a directory with a qBittorrent's state and its downloads, and returns their roots.
func makeSeedbox(state string, torrents int) (roots []string) {
	downloads := filepath.Join(state, "downloads")
	resume := must(bencode.Marshal(fixture.Dict{"file-format": "libtorrent resume file", "save_path": downloads}))
	for i := range torrents {
		files := make([]fixture.File, 4)
		for j := range files {
			files[j] = fixture.File{Path: fmt.Sprint(j), Data: fixture.Noise(64*kib, uint64(i*len(files)+j))}
		}
		t := fixture.New(fixture.V1, fmt.Sprint("t", i), 32*kib, files...)
		stem := filepath.Join(state, must(meta.Parse(t.Bytes())).InfoHash)
		check(errors.Join(t.WriteData(downloads), os.WriteFile(stem+".torrent", t.Bytes(), 0o644), os.WriteFile(stem+".fastresume", resume, 0o644)))
		roots = append(roots, filepath.Join(downloads, t.Name))
	}
	syscall.Sync()
	return roots
}

// countOpenedForWriting asks the kernel, through inotify, about the files in some directories.
func countOpenedForWriting(dirs []string, work func()) (count int) {
	events := must(unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC))
	defer func() { check(unix.Close(events)) }()
	for _, dir := range dirs {
		must(unix.InotifyAddWatch(events, dir, unix.IN_CLOSE_WRITE))
	}
	work()
	// The names are short, so each event has this size.
	event := make([]byte, 2*unix.SizeofInotifyEvent)
	for {
		_, err := unix.Read(events, event)
		if errors.Is(err, unix.EAGAIN) {
			return count
		}
		check(err)
		count++
	}
}

// linkLibraries gives the files other names first, so that only a search finds them.
func (b *bench) linkLibraries() {
	for _, c := range []struct {
		what, name string
		torrent    func() string
	}{
		{"2 GiB", noiseName(bigSize), func() string { return b.single(fixture.V1, 256*kib, bigSize) }},
		{"20,000 files of 16 KiB", "small", func() string { return b.smallFilesTorrent(fixture.V1) }},
	} {
		r := row{"`repair --search --link hard` of " + c.what, "≤ 1.3 × the time of `verify --search` and `cp -l`"}
		if !b.wanted(r) {
			continue
		}
		torrent := c.torrent()
		library := b.emptyDirectory()
		b.execute("cp", "-rl", filepath.Join(b.dataDir(), c.name), filepath.Join(library, "renamed"))
		into := func(work func(dir string)) trial {
			return func() time.Duration {
				dir := b.emptyDirectory()
				defer os.RemoveAll(dir)
				syscall.Sync()
				return timed(func() { work(dir) })
			}
		}
		b.compareTime(r,
			into(func(dir string) {
				b.execute(b.program, "repair", torrent, "-d", library, "--search", "--link", "hard", "--to", dir)
			}),
			into(func(dir string) {
				b.execute(b.program, "verify", torrent, "-d", library, "--search")
				b.execute("cp", "-rl", filepath.Join(library, "renamed"), dir)
			}))
		check(os.RemoveAll(library))
	}
}
