// Package child starts the peer process, which is a second run of the same program, and
// kills it if it gets stuck.
package child

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/store"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// maxMissedHeartbeats is how many heartbeats in a row the peer process may miss.
const maxMissedHeartbeats = 10

// A Process is one run of the peer process.
type Process struct {
	command *exec.Cmd
	orders  *wire.Outbox[wire.Order]
	stdin   *os.File     // kept open to show that we are alive
	pieces  *os.File     // holds the fetched pieces
	holders atomic.Int64 // how many need pieces to stay open
	missed  atomic.Int32 // heartbeats in a row
	ended   chan struct{}
	cause   error
}

// Start runs the peer process. listener may be nil. handle is called for each event in turn,
// and must not wait.
func Start(config wire.Config, listener *os.File, handle func(wire.Event)) (_ *Process, err error) {
	p := &Process{orders: wire.NewOutbox[wire.Order](), ended: make(chan struct{})}
	theirStdin, stdin, err1 := os.Pipe()
	theirOrders, orders, err2 := os.Pipe()
	events, theirEvents, err3 := os.Pipe()
	stderr, theirStderr, err4 := os.Pipe()
	pieces, err5 := store.NewFile()
	defer closeAll(theirStdin, theirOrders, theirEvents, theirStderr)
	defer func() {
		if err != nil {
			closeAll(stdin, orders, events, stderr, pieces)
		}
	}()
	if err := cmp.Or(err1, err2, err3, err4, err5); err != nil {
		return nil, err
	}
	p.pieces = pieces
	p.stdin = stdin
	p.command = &exec.Cmd{
		Path: ownProgram(), Args: []string{"torrentfs-swarm"}, Dir: "/", Env: append(os.Environ(), wire.Variable+"=1"),
		Stdin: theirStdin, Stderr: theirStderr, ExtraFiles: []*os.File{theirOrders, theirEvents, p.pieces, listener},
		// Ctrl-C is for the parent, which may still need the peer process for a moment.
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	if err := p.command.Start(); err != nil {
		return nil, err
	}
	p.holders.Store(1)
	p.Send(wire.Order{Config: &config})
	go func() {
		defer orders.Close()
		_ = p.orders.Drain(orders) // it fails only if the peer process has ended, which receiveEvents sees
	}()
	go p.killIfStuck()
	go p.receiveEvents(events, stderr, handle)
	return p, nil
}

// closeAll takes nil files too. Nothing is lost if closing a pipe fails.
func closeAll(files ...*os.File) {
	for _, file := range files {
		file.Close()
	}
}

// ownProgram prefers the name that still leads to this very program after an upgrade.
func ownProgram() string {
	const self = "/proc/self/exe"
	if _, err := os.Stat(self); err == nil {
		return self
	}
	path, _ := os.Executable() // starting "" fails with an error of its own
	return path
}

// receiveEvents passes events on until the peer process ends, and then works out why it did.
func (p *Process) receiveEvents(events, stderr *os.File, handle func(wire.Event)) {
	fatalLine := make(chan string)
	go func() { fatalLine <- firstFatalLine(stderr) }()
	_ = wire.Receive(events, func(event wire.Event) { // the exit status says more than this error
		if event.Job == 0 {
			p.missed.Store(0)
		} else {
			handle(event)
		}
	})
	_ = p.command.Process.Kill() // it may still run, if what it sent could not be decoded
	err := p.command.Wait()
	fatal := <-fatalLine
	switch {
	case p.missed.Load() > maxMissedHeartbeats:
		p.cause = fmt.Errorf("it was stuck for %v", maxMissedHeartbeats*wire.Heartbeat)
	case fatal != "":
		p.cause = errors.New(fatal)
	case err != nil:
		p.cause = err
	default:
		p.cause = errors.New("it exited")
	}
	p.orders.Close()
	closeAll(events, stderr, p.stdin)
	close(p.ended)
	p.ReleasePieces()
}

// firstFatalLine returns the line with which Go's runtime says why it crashed, or "". It
// reads r to the end, since a process that is blocked on a full pipe never exits.
func firstFatalLine(r io.Reader) string {
	defer func() { _, _ = io.Copy(io.Discard, r) }()
	lines := bufio.NewScanner(r)
	for lines.Scan() {
		line := lines.Text()
		if strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ") {
			return fmt.Sprintf("%.200s", line)
		}
	}
	return ""
}

// killIfStuck counts ticks rather than time, which also passes while both processes are suspended.
func (p *Process) killIfStuck() {
	ticker := time.NewTicker(wire.Heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-p.ended:
			return
		case <-ticker.C:
			if p.missed.Add(1) > maxMissedHeartbeats {
				_ = p.command.Process.Kill() // fails if it has just ended
			}
		}
	}
}

// Send never waits. An order to a peer process that has ended is dropped.
func (p *Process) Send(order wire.Order) { p.orders.Send(order) }

// Ended is closed once the process is gone, and its last event has been handled.
func (p *Process) Ended() <-chan struct{} { return p.ended }

// Cause waits for the process to end, and says why it did.
func (p *Process) Cause() error {
	<-p.ended
	return p.cause
}

// HoldPieces returns the file that holds fetched pieces. It stays readable until
// [Process.ReleasePieces], even if the process dies. It is nil if that has died already.
func (p *Process) HoldPieces() io.ReaderAt {
	for {
		n := p.holders.Load()
		if n == 0 {
			return nil
		}
		if p.holders.CompareAndSwap(n, n+1) {
			return p.pieces
		}
	}
}

// ReleasePieces undoes a HoldPieces that succeeded.
func (p *Process) ReleasePieces() {
	if p.holders.Add(-1) == 0 {
		p.pieces.Close()
	}
}

// Stop lets the peer process carry out the orders so far and tell the trackers, and waits for it.
func (p *Process) Stop() {
	p.orders.Close()
	select {
	case <-p.ended:
	case <-time.After(wire.StopTimeout + wire.Heartbeat/2):
		_ = p.command.Process.Kill() // fails if it has just ended
		<-p.ended
	}
}
