// Package peerprocess is the child process that talks to peers: it drives github.com/anacrolix/torrent, by the
// orders of package wire.
//
// The library calls back with its one lock held, so no method of it may be called while a
// lock of ours is held.
package peerprocess

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/anacrolix/torrent"
	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/swarm/internal/store"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// roomBudget is the memory for pieces: two streams' windows.
const roomBudget = 64 << 20

// A process is the state that all jobs share.
type process struct {
	config     wire.Config
	client     *torrent.Client
	events     *wire.Outbox[wire.Event]
	store      *store.Store
	reputation reputation
	dht        sharedDHT
	running    sync.WaitGroup

	mu     sync.RWMutex
	jobs   map[wire.JobID]*job
	owners map[*torrent.Torrent]*job
	latest map[[20]byte]*job // the last in line for each torrent
}

// Main serves the parent until it goes or says to stop, and exits.
func Main() {
	_ = os.WriteFile("/proc/self/comm", []byte("torrentfs-swarm"), 0) // only for ps, which would say "exe"
	closeInherited()
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	signal.Ignore(syscall.SIGPIPE)
	p := &process{
		events: wire.NewOutbox[wire.Event](),
		jobs:   map[wire.JobID]*job{}, owners: map[*torrent.Torrent]*job{}, latest: map[[20]byte]*job{},
	}
	go func() { _ = p.events.Drain(os.NewFile(wire.EventsFD, "events")) }() // fails only once the parent is gone
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // ends with the parent, however stuck the rest may be
		stop()
	}()
	go func() {
		_ = wire.Receive(os.NewFile(wire.OrdersFD, "orders"), func(order wire.Order) { p.obey(ctx, order) })
		stop()
	}()
	<-ctx.Done()
	time.AfterFunc(wire.Grace, func() { os.Exit(0) })
	p.running.Wait()
	os.Exit(0)
}

// closeInherited closes what the parent's caller left open, such as a shell's pipes: the
// caller would wait for us.
func closeInherited() {
	entries, _ := os.ReadDir("/dev/fd")
	for _, entry := range entries {
		if fd, _ := strconv.Atoi(entry.Name()); fd > wire.ListenerFD {
			if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && flags&unix.FD_CLOEXEC == 0 {
				_ = unix.Close(fd)
			}
		}
	}
}

func (p *process) obey(ctx context.Context, order wire.Order) {
	switch {
	case order.Config != nil:
		if err := p.configure(*order.Config); err != nil {
			fmt.Fprintln(os.Stderr, "fatal error:", err)
			os.Exit(1)
		}
	case order.Start != nil && ctx.Err() == nil:
		p.start(ctx, order)
	case order.Release != 0:
		p.store.Release(order.Release)
	}
	if j := p.job(order.Job); j != nil {
		j.obey(order)
	}
}

func (p *process) configure(config wire.Config) error {
	room := os.NewFile(wire.RoomFD, "room")
	defer room.Close()
	memory, err := store.Map(room)
	if err != nil {
		return fmt.Errorf("no memory for pieces: %w", err)
	}
	p.config, p.dht.config = config, config
	p.store = store.New(memory, roomBudget, store.Hooks{
		Ready: func(key store.Key, ready wire.Ready) { p.events.Send(wire.Event{Job: key.Job, Ready: &ready}) },
		Changed: func(key store.Key) {
			if j := p.job(key.Job); j != nil {
				j.touch(key.Piece)
			}
		},
	})
	if err := p.startClient(); err != nil {
		return err
	}
	go func() {
		for range time.Tick(wire.Heartbeat) {
			p.client.ListenAddrs() // takes the library's lock, so a deadlock shows
			p.events.Send(wire.Event{})
		}
	}()
	return nil
}

// start runs a job once any other of the same torrent has ended.
func (p *process) start(ctx context.Context, order wire.Order) {
	j := newJob(ctx, p, order)
	p.mu.Lock()
	defer p.mu.Unlock()
	previous := p.latest[j.hash]
	p.jobs[j.id], p.latest[j.hash] = j, j
	p.running.Go(func() {
		if previous != nil {
			<-previous.ended
		}
		if err := j.run(); err != nil && j.ctx.Err() == nil {
			j.send(wire.Event{Failure: err.Error()})
		}
		<-j.ctx.Done()
		p.store.Forget(j.id)
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.jobs, j.id)
		if p.latest[j.hash] == j {
			delete(p.latest, j.hash)
		}
		close(j.ended)
	})
}

func (p *process) job(id wire.JobID) *job {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.jobs[id]
}

// owner returns the job that a peer belongs to, or nil.
func (p *process) owner(peer *torrent.Peer) *job {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.owners[peer.Torrent()]
}
