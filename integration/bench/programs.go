package main

import (
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/integration/internal/program"
)

// A requirement is something that a row can't be measured without, such as another program.
type requirement struct {
	name    string
	present func() bool
}

func onPath(name string) requirement {
	return requirement{name, func() bool {
		_, err := exec.LookPath(name)
		return err == nil
	}}
}

var (
	bindfs     = onPath("bindfs")
	asRoot     = requirement{"root's privilege", func() bool { return os.Geteuid() == 0 }}
	libtorrent = requirement{"python3-libtorrent", func() bool { return python() != "" }}

	//go:embed libtorrent_peer.py
	libtorrentScript string
)

// option stands for an option that older releases of the program lack.
func (b *bench) option(command, name string) requirement {
	return requirement{"`" + name + "`", func() bool { return strings.Contains(b.execute(b.program, command, "--help"), name) }}
}

// python returns an interpreter that has libtorrent, or "".
var python = sync.OnceValue(func() string {
	for _, name := range []string{"python3", "/usr/bin/python3"} {
		if exec.Command(name, "-c", "import libtorrent").Run() == nil {
			return name
		}
	}
	return ""
})

// withLibtorrent returns the time that the script reports, which leaves out Python's start.
func (b *bench) withLibtorrent(arguments ...string) time.Duration {
	output := b.execute(python(), append([]string{"-c", libtorrentScript}, arguments...)...)
	return time.Duration(must(strconv.ParseFloat(strings.TrimSpace(output), 64)) * float64(time.Second))
}

func (b *bench) execute(name string, arguments ...string) string {
	output, err := exec.CommandContext(b.ctx, name, arguments...).CombinedOutput()
	if err != nil {
		check(fmt.Errorf("%s: %w: %.500s", name, err, output))
	}
	return string(output)
}

// command times a program from its start to its end.
func (b *bench) command(name string, arguments ...string) trial {
	return func() time.Duration { return timed(func() { b.execute(name, arguments...) }) }
}

func (b *bench) emptyDirectory() string { return must(os.MkdirTemp(b.dir, "mnt")) }

// onBindfs times work on a fresh bindfs mount of the data.
func (b *bench) onBindfs(work func(root string) time.Duration, options ...string) trial {
	return func() time.Duration {
		point := b.emptyDirectory()
		b.execute("bindfs", append(options, "--no-allow-other", "-r", b.dataDir(), point)...)
		defer func() {
			if err := syscall.Unmount(point, 0); err != nil {
				check(exec.Command("fusermount3", "-uz", point).Run())
			}
		}()
		return work(point)
	}
}

// withMount runs work on a fresh torrentfs mount, and returns the time from starting its
// process until that signalled readiness.
func (b *bench) withMount(torrent string, work func(*program.Server), options ...string) time.Duration {
	point := b.emptyDirectory()
	command := exec.Command(b.program, append([]string{"mount", "-f", torrent, point}, options...)...)
	var server *program.Server
	ready := timed(func() { server = must(program.Serve(command, point)) })
	defer func() { check(server.Stop()) }()
	work(server)
	return ready
}

// onTorrentfs times work on a fresh mount that shows the torrent's files as root.
func (b *bench) onTorrentfs(torrent string, work func(root string) time.Duration, options ...string) trial {
	return func() (took time.Duration) {
		b.withMount(torrent, func(s *program.Server) { took = work(s.Point + "/files") }, append(options, "-d", b.dataDir())...)
		return took
	}
}
