// Package engine is the child process: it drives github.com/anacrolix/torrent, by the
// orders of package wire.
//
// The library calls back with its one lock held, so no method of it may be called while a
// lock of ours is held.
package engine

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

type engine struct {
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
	e := &engine{
		events: wire.NewOutbox[wire.Event](),
		jobs:   map[wire.JobID]*job{}, owners: map[*torrent.Torrent]*job{}, latest: map[[20]byte]*job{},
	}
	go func() { _ = e.events.Drain(os.NewFile(wire.EventsFD, "events")) }() // fails only once the parent is gone
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // ends with the parent, however stuck the rest may be
		stop()
	}()
	go func() {
		_ = wire.Receive(os.NewFile(wire.OrdersFD, "orders"), func(order wire.Order) { e.obey(ctx, order) })
		stop()
	}()
	<-ctx.Done()
	time.AfterFunc(wire.Grace, func() { os.Exit(0) })
	e.running.Wait()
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

func (e *engine) obey(ctx context.Context, order wire.Order) {
	switch {
	case order.Config != nil:
		if err := e.configure(*order.Config); err != nil {
			fmt.Fprintln(os.Stderr, "fatal error:", err)
			os.Exit(1)
		}
	case order.Start != nil && ctx.Err() == nil:
		e.start(ctx, order)
	case order.Release != 0:
		e.store.Release(order.Release)
	}
	if j := e.job(order.Job); j != nil {
		j.obey(order)
	}
}

func (e *engine) configure(config wire.Config) error {
	room := os.NewFile(wire.RoomFD, "room")
	defer room.Close()
	memory, err := store.Map(room)
	if err != nil {
		return fmt.Errorf("no memory for pieces: %w", err)
	}
	e.config, e.dht.config = config, config
	e.store = store.New(memory, roomBudget, store.Hooks{
		Ready: func(key store.Key, ready wire.Ready) { e.events.Send(wire.Event{Job: key.Job, Ready: &ready}) },
		Changed: func(key store.Key) {
			if j := e.job(key.Job); j != nil {
				j.touch(key.Piece)
			}
		},
	})
	if err := e.startClient(); err != nil {
		return err
	}
	go func() {
		for range time.Tick(wire.Heartbeat) {
			e.client.ListenAddrs() // takes the library's lock, so a deadlock shows
			e.events.Send(wire.Event{})
		}
	}()
	return nil
}

// start runs a job once any other of the same torrent has ended.
func (e *engine) start(ctx context.Context, order wire.Order) {
	j := newJob(ctx, e, order)
	e.mu.Lock()
	defer e.mu.Unlock()
	previous := e.latest[j.hash]
	e.jobs[j.id], e.latest[j.hash] = j, j
	e.running.Go(func() {
		if previous != nil {
			<-previous.ended
		}
		if err := j.run(); err != nil && j.ctx.Err() == nil {
			j.send(wire.Event{Failure: err.Error()})
		}
		<-j.ctx.Done()
		e.store.Forget(j.id)
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.jobs, j.id)
		if e.latest[j.hash] == j {
			delete(e.latest, j.hash)
		}
		close(j.ended)
	})
}

func (e *engine) job(id wire.JobID) *job {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.jobs[id]
}

// owner returns the job that a peer belongs to, or nil.
func (e *engine) owner(peer *torrent.Peer) *job {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.owners[peer.Torrent()]
}
