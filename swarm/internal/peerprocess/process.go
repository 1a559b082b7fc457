// Package peerprocess is the child process that talks to peers. It drives
// github.com/anacrolix/torrent by the orders of package wire.
//
// "The library" in this package is that one. It calls back with its one lock held,
// so no method of it may be called while a lock of ours is held.
package peerprocess

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/anacrolix/torrent"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"github.com/torrentfs/torrentfs/swarm/internal/store"
	"github.com/torrentfs/torrentfs/swarm/internal/trackers"
	"github.com/torrentfs/torrentfs/swarm/internal/wait"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	// memoryBudget is the memory for pieces. It holds what two sequential readers read ahead.
	memoryBudget = 64 << 20
	// These bound the announces and DHT searches that no reader waits for.
	maxRoutineAnnounces = 32
	maxRoutineSearches  = 4
	// With manyJobs, garbage may grow to only tightGCPercent of the memory in use, not to as much again.
	manyJobs       = 1000
	tightGCPercent = 15
)

// A process is the state that all jobs share.
type process struct {
	config     wire.Config
	client     *torrent.Client
	events     *wire.Outbox[wire.Event]
	store      *store.Store
	reputation reputation
	dht        sharedDHT
	holds      trackers.Holds
	announces  wait.Turns
	running    sync.WaitGroup

	resolver     resolver
	dialer       dialer
	connections  connections
	routineCalls *rate.Limiter

	mu     sync.RWMutex
	jobs   map[wire.JobID]*job
	owners map[*torrent.Torrent]*job
	latest map[[20]byte]*job // the job of each torrent that was started last
}

// Main serves the parent until it goes or says to stop, and exits.
func Main() {
	_ = os.WriteFile("/proc/self/comm", []byte("torrentfs-swarm"), 0) // only for ps, which would say "exe"
	closeInherited()
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	signal.Ignore(syscall.SIGPIPE)
	p := &process{
		events:       wire.NewOutbox[wire.Event](),
		announces:    wait.NewTurns(maxRoutineAnnounces),
		dht:          sharedDHT{searches: wait.NewTurns(maxRoutineSearches)},
		routineCalls: rate.NewLimiter(routineCallsPerSecond, 5*routineCallsPerSecond),
		jobs:         map[wire.JobID]*job{}, owners: map[*torrent.Torrent]*job{}, latest: map[[20]byte]*job{},
	}
	go func() { _ = p.events.Drain(os.NewFile(wire.EventsFD, "events")) }() // fails only once the parent is gone
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // ends with the parent, however stuck the rest may be
		stop()
	}()
	go func() {
		_ = wire.Receive(os.NewFile(wire.OrdersFD, "orders"), func(order wire.Order) { p.handle(ctx, order) })
		stop()
	}()
	<-ctx.Done()
	exit := func() {
		p.dialer.closeUTP()
		os.Exit(0)
	}
	time.AfterFunc(wire.StopTimeout, exit)
	p.running.Wait()
	exit()
}

// closeInherited closes what the parent's caller left open, such as a shell's pipes: the
// caller would wait for us.
func closeInherited() {
	entries, _ := os.ReadDir("/dev/fd")
	for _, entry := range entries {
		fd, _ := strconv.Atoi(entry.Name())
		if fd <= wire.ListenerFD {
			continue
		}
		// Go opens its own descriptors with close-on-exec, which an inherited one can't have.
		flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0)
		if err == nil && flags&unix.FD_CLOEXEC == 0 {
			_ = unix.Close(fd)
		}
	}
}

func (p *process) handle(ctx context.Context, order wire.Order) {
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
		j.handle(order)
	}
}

func (p *process) configure(config wire.Config) error {
	file := os.NewFile(wire.PiecesFD, "pieces")
	defer file.Close()
	memory, err := store.Map(file)
	if err != nil {
		return fmt.Errorf("no memory for pieces: %w", err)
	}
	p.config = config
	p.resolver.route = config.Route
	p.dialer.route = config.Route
	p.dialer.resolver = &p.resolver
	p.dialer.reputation = &p.reputation
	p.dht.config = config
	p.dht.resolver = &p.resolver
	p.store = store.New(memory, memoryBudget, store.Hooks{
		Ready: func(key store.Key, ready wire.Ready) { p.events.Send(wire.Event{Job: key.Job, Ready: &ready}) },
		Changed: func(key store.Key) {
			if j := p.job(key.Job); j != nil {
				j.markChanged(key.Piece)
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
	p.jobs[j.id] = j
	p.latest[j.hash] = j
	if len(p.jobs) == manyJobs {
		debug.SetGCPercent(tightGCPercent)
	}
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
