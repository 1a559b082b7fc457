package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	register("scrub-disk", "`scrub` on a simulated disk", (*bench).scrubbingOnDisk, (*bench).scrubbingAtARate)
	register("scrub-idle", "`scrub` of 10,000 torrents with nothing due", (*bench).scrubbingNothing)
	register("scrub-whole", "`scrub` of 10,000 torrents, checked whole", (*bench).scrubbingAll)
	register("scrub-scale", "`scrub` of ten times the torrents", (*bench).scrubbingTenTimes)
	register("orphans", "`locate --orphans` among 10,000 torrents", (*bench).listingOrphans)
}

const (
	seedboxName     = "10,000 torrents of 20 files"
	seedboxTorrents = 10_000
	seedboxFiles    = 20
	// seedboxFileSize is small, so that the cost of each file and torrent shows rather than that of hashing.
	seedboxFileSize = 4 * kib
	findTarget      = "≤ 3 × `find -printf %s`"
)

// A seedbox is a directory of torrents, one of their data, and the state of a scrub that has checked it all.
type seedbox struct{ torrents, data, state string }

// seedbox makes one on first use.
func (b *bench) seedbox(count int) seedbox {
	name := fmt.Sprint("seedbox-", count)
	dir := filepath.Join(b.dir, name)
	box := seedbox{torrents: dir + "/torrents", data: dir + "/data", state: dir + "/scrub.json"}
	if b.made[name] {
		return box
	}
	b.made[name] = true
	check(os.MkdirAll(box.torrents, 0o755))
	for i := range count {
		check(b.ctx.Err())
		files := make([]fixture.File, seedboxFiles)
		for j := range files {
			files[j] = fixture.File{Path: fmt.Sprintf("%02d.flac", j), Data: fixture.Noise(seedboxFileSize, uint64(i*seedboxFiles+j))}
		}
		t := fixture.New(fixture.V1, fmt.Sprint("album ", i), fixture.Leaf, files...)
		check(t.WriteData(box.data))
		check(os.WriteFile(fmt.Sprintf("%s/%05d.torrent", box.torrents, i), t.Bytes(), 0o644))
	}
	syscall.Sync() // or writeback would compete with the measurements
	b.execute(b.program, box.scrubArguments("-q")...)
	return box
}

func (box seedbox) scrubArguments(options ...string) []string {
	return append([]string{"scrub", box.torrents, "-d", box.data, "--state", box.state}, options...)
}

// scrubAnew times a scrub that remembers nothing, and so reads everything.
func (b *bench) scrubAnew(torrent, data string, options ...string) trial {
	return func() time.Duration {
		state := filepath.Join(b.emptyDirectory(), "scrub.json")
		return b.command(b.program, append([]string{"scrub", "-q", torrent, "-d", data, "--state", state}, options...)...)()
	}
}

func (b *bench) findSizes(dir string) trial { return b.command("find", dir, "-printf", "%s") }

func (b *bench) scrubbingOnDisk() {
	for _, format := range formats {
		if r := (row{fmt.Sprintf("Simulated disk: `scrub` of 256 MiB, %s, 2 MiB pieces", format), "≥ 0.9 × `dd`"}); b.wanted(r) {
			torrent, dir := b.diskTorrent("one", format, 2*mib, 1, diskSize)
			b.compareSpeed(r, b.onDisk(dir, func(disk string) time.Duration { return b.scrubAnew(torrent, disk)() }), b.oneDD())
		}
	}
}

func (b *bench) scrubbingAtARate() {
	const rate = 80 * mib
	r := row{"Simulated disk: `scrub --rate 80MiB` of 256 MiB, v1, 2 MiB pieces", "72 to 88 MiB/s"}
	if !b.wanted(r) {
		return
	}
	torrent, dir := b.diskTorrent("one", fixture.V1, 2*mib, 1, diskSize)
	limited := b.onDisk(dir, func(disk string) time.Duration { return b.scrubAnew(torrent, disk, "--rate", fmt.Sprint(rate))() })
	b.measure(r, "MiB/s", func() float64 { return diskSize / mib / limited().Seconds() })
}

func (b *bench) scrubbingNothing() {
	const name = "`scrub` of " + seedboxName + " with nothing due"
	if r := (row{name + ": content read", "0 bytes"}); b.wanted(r) {
		box := b.seedbox(seedboxTorrents)
		b.measure(r, "bytes", func() float64 { return float64(b.contentRead(box)) })
	}
	if r := (row{name + ": time", findTarget}); b.wanted(r) {
		box := b.seedbox(seedboxTorrents)
		b.compareTime(r, b.command(b.program, box.scrubArguments()...), b.findSizes(box.data))
	}
	if r := (row{name + ": memory", "< 200 MiB"}); b.wanted(r, gnuTime) {
		box := b.seedbox(seedboxTorrents)
		b.measure(r, "MiB", func() float64 { return b.peakOfCommand(box.scrubArguments("-q")) / mib })
	}
}

// contentRead adds up what one scrub says that it has read.
func (b *bench) contentRead(box seedbox) (total int64) {
	output := must(exec.CommandContext(b.ctx, b.program, box.scrubArguments("--json")...).Output())
	for line := range bytes.Lines(output) {
		var report struct {
			BytesRead int64 `json:"bytes_read"`
		}
		check(json.Unmarshal(line, &report))
		total += report.BytesRead
	}
	return total
}

var gnuTime = onPath("time")

// peakOfCommand returns the most memory that a silent run of the program has had. A small
// process must start it: the kernel's figure for a child of ours would begin at our own size.
func (b *bench) peakOfCommand(arguments []string) float64 {
	output := b.execute("time", append([]string{"-f", "%M", b.program}, arguments...)...)
	var kibibytes float64
	must(fmt.Sscan(output, &kibibytes))
	return kibibytes * kib
}

func (b *bench) scrubbingAll() {
	if r := (row{"`scrub` of " + seedboxName + ", checked whole", "≤ 1.15 × `verify --from-disk`"}); b.wanted(r) {
		box := b.seedbox(seedboxTorrents)
		b.compareTime(r, b.scrubAnew(box.torrents, box.data), b.command(b.program, "verify", "-q", "--from-disk", box.torrents, "-d", box.data))
	}
}

func (b *bench) scrubbingTenTimes() {
	const (
		name   = "`scrub` of ten times the torrents (10,000)"
		target = "≤ 12 ×"
	)
	both := func() (large, small seedbox) { return b.seedbox(seedboxTorrents), b.seedbox(seedboxTorrents / 10) }
	if r := (row{name + ": time with nothing due", target}); b.wanted(r) {
		large, small := both()
		b.compareTime(r, b.command(b.program, large.scrubArguments()...), b.command(b.program, small.scrubArguments()...))
	}
	if r := (row{name + ": time checked whole", target}); b.wanted(r) {
		large, small := both()
		b.compareTime(r, b.scrubAnew(large.torrents, large.data), b.scrubAnew(small.torrents, small.data))
	}
	if r := (row{name + ": the state's size", target}); b.wanted(r) {
		large, small := both()
		size := func(box seedbox) float64 { return float64(must(os.Stat(box.state)).Size()) }
		r.print(fmt.Sprintf("%.2f ×", size(large)/size(small)), fmt.Sprintf("%.0f KiB", size(large)/kib), fmt.Sprintf("%.0f KiB", size(small)/kib))
	}
}

func (b *bench) listingOrphans() {
	r := row{"`locate --orphans` among " + seedboxName, findTarget}
	if !b.wanted(r) {
		return
	}
	box := b.seedbox(seedboxTorrents)
	orphan := filepath.Join(box.data, "orphan")
	check(os.WriteFile(orphan, []byte("nobody's"), 0o644))
	defer func() { check(os.Remove(orphan)) }()
	listing := func() time.Duration {
		var list string
		took := timed(func() { list = b.execute(b.program, "locate", box.torrents, "-d", box.data, "--orphans", box.data) })
		if strings.TrimSpace(list) != orphan {
			check(fmt.Errorf("the list of orphans is %.500q", list))
		}
		return took
	}
	b.compareTime(r, listing, b.findSizes(box.data))
}
