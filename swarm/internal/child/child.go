// Package child runs the peer process as a process of the same program, and ends it if it
// gets stuck.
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

// patience is how many heartbeats in a row the peer process may miss.
const patience = 10

// A Process is one run of the peer process.
type Process struct {
	command  *exec.Cmd
	orders   *wire.Outbox[wire.Order]
	lifeline io.Closer
	room     *os.File
	holders  atomic.Int64 // of room
	missed   atomic.Int32
	ended    chan struct{}
	cause    error
}

// Start runs the peer process. listener may be nil. handle is called for each event in turn,
// and must not wait.
func Start(config wire.Config, listener *os.File, handle func(wire.Event)) (_ *Process, err error) {
	p := &Process{orders: wire.NewOutbox[wire.Order](), ended: make(chan struct{})}
	var ours, theirs []*os.File
	defer func() {
		if err != nil {
			theirs = append(append(theirs, ours...), p.room)
		}
		for _, file := range theirs {
			file.Close()
		}
	}()
	pipe := func(weWrite bool) (our, their *os.File) {
		our, their, failure := os.Pipe()
		if weWrite {
			our, their = their, our
		}
		ours, theirs, err = append(ours, our), append(theirs, their), errors.Join(err, failure)
		return our, their
	}
	lifeline, theirLifeline := pipe(true)
	orders, theirOrders := pipe(true)
	events, theirEvents := pipe(false)
	complaints, theirComplaints := pipe(false)
	if err != nil {
		return nil, err
	}
	if p.room, err = store.NewFile(); err != nil {
		return nil, err
	}
	p.lifeline = lifeline
	p.command = &exec.Cmd{
		Path: ownProgram(), Args: []string{"torrentfs-swarm"}, Dir: "/", Env: append(os.Environ(), wire.Variable+"=1"),
		Stdin: theirLifeline, Stderr: theirComplaints, ExtraFiles: []*os.File{theirOrders, theirEvents, p.room, listener},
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
		_ = p.orders.Drain(orders) // it fails only if the peer process has ended, which attend sees
	}()
	go p.watch()
	go p.attend(events, complaints, handle)
	return p, nil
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

// attend passes events on until the peer process ends, and then works out why it did.
func (p *Process) attend(events, complaints *os.File, handle func(wire.Event)) {
	lastWords := make(chan string)
	go func() { lastWords <- firstFatalLine(complaints) }()
	_ = wire.Receive(events, func(event wire.Event) { // the exit status says more than this error
		if event.Job == 0 {
			p.missed.Store(0)
		} else {
			handle(event)
		}
	})
	_ = p.command.Process.Kill() // in case it is only talking nonsense
	err := p.command.Wait()
	p.cause = errors.New(cmp.Or(<-lastWords, fmt.Sprint(cmp.Or(err, errors.New("it exited")))))
	if p.missed.Load() > patience {
		p.cause = fmt.Errorf("it was stuck for %v", patience*wire.Heartbeat)
	}
	p.orders.Close()
	for _, c := range []io.Closer{events, complaints, p.lifeline} {
		_ = c.Close() // nothing is lost with a pipe to nobody
	}
	close(p.ended)
	p.LetGo()
}

func firstFatalLine(r io.Reader) (fatal string) {
	for lines := bufio.NewScanner(r); fatal == "" && lines.Scan(); {
		if line := lines.Text(); strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ") {
			fatal = fmt.Sprintf("%.200s", line)
		}
	}
	_, _ = io.Copy(io.Discard, r) // or else it could never finish dying
	return fatal
}

// watch counts ticks rather than time, which also passes while both processes are suspended.
func (p *Process) watch() {
	ticker := time.NewTicker(wire.Heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-p.ended:
			return
		case <-ticker.C:
			if p.missed.Add(1) > patience {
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

// Hold returns the file that holds fetched pieces. It stays readable, even if the peer process
// dies, until [Process.LetGo]. It is nil if the peer process has died already.
func (p *Process) Hold() io.ReaderAt {
	for n := p.holders.Load(); n > 0; n = p.holders.Load() {
		if p.holders.CompareAndSwap(n, n+1) {
			return p.room
		}
	}
	return nil
}

// LetGo undoes a Hold that succeeded.
func (p *Process) LetGo() {
	if p.holders.Add(-1) == 0 {
		p.room.Close()
	}
}

// Stop lets the peer process carry out the orders so far and take its leave, and waits for it.
func (p *Process) Stop() {
	p.orders.Close()
	select {
	case <-p.ended:
	case <-time.After(wire.Grace + wire.Heartbeat/2):
		_ = p.command.Process.Kill() // fails if it has just ended
		<-p.ended
	}
}
