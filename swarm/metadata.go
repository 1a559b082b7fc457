package swarm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// unknownLeft is what clients tell a tracker before they know the size. 0 would mean a seed.
const unknownLeft = 16 << 10

// Load fetches the torrent that a magnet link names, and none of its content. The result
// matches the link's hashes, and has its trackers and web seeds. progress, unless nil, is
// called several times a second meanwhile.
func (s *Swarm) Load(ctx context.Context, link *Magnet, progress func(Status), options ...meta.Option) (*meta.Torrent, error) {
	search := &metadataSearch{swarm: s, link: link, deadline: s.newDeadline(), outcome: make(chan wire.Event, 1)}
	found, err := search.run(ctx, progress)
	if err != nil {
		return nil, err
	}
	file, err := link.metainfo(found.Info, found.Layers)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", meta.ErrInvalid, err)
	}
	t, err := meta.Parse(file, options...)
	if err != nil {
		return nil, err
	}
	if !link.names(t) {
		return nil, errors.New("the magnet link's hashes are not those of one torrent")
	}
	peers := search.linkedPeers()
	if !t.Private { // a private torrent must not use peers that may have come from the DHT
		peers = slices.Concat(peers, found.Peers)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.magnetPeers[t.InfoHash] = peers
	return t, nil
}

// peersFromMagnet returns those that [Swarm.Load] met.
func (s *Swarm) peersFromMagnet(t *meta.Torrent) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.magnetPeers[t.InfoHash]
}

// A metadataSearch is one call of [Swarm.Load].
type metadataSearch struct {
	swarm   *Swarm
	link    *Magnet
	outcome chan wire.Event // the metadata, or a failure

	mu       sync.Mutex
	report   wire.Report
	deadline deadline
}

func (m *metadataSearch) linkedPeers() []string {
	if !m.swarm.config.Discover {
		return nil
	}
	return m.link.Peers
}

func (m *metadataSearch) run(ctx context.Context, progress func(Status)) (_ *wire.Metadata, err error) {
	var j *job
	defer func() {
		if j != nil {
			j.stop(unknownLeft)
		}
	}()
	ticker := time.NewTicker(2 * retryInterval)
	defer ticker.Stop()
	for {
		if j == nil || isClosed(j.process.Ended()) {
			j, err = m.start()
			if err != nil {
				return nil, err
			}
		}
		select {
		case event := <-m.outcome:
			if event.Metadata == nil {
				return nil, errors.New(event.Failure)
			}
			return event.Metadata, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-m.swarm.ctx.Done():
			return nil, errClosed
		case <-ticker.C:
		}
		m.mu.Lock()
		report := m.report
		deadline := m.deadline
		m.mu.Unlock()
		if deadline.timeLeft() <= 0 {
			if report.NeedsLayers {
				return nil, deadline.timedOut(report, 0, "the v2 piece hashes")
			}
			return nil, deadline.timedOut(report, 0, "the metadata")
		}
		if progress != nil {
			status := m.swarm.statusOf(report)
			status.Active = true
			progress(status)
		}
	}
}

func (m *metadataSearch) start() (*job, error) {
	j, err := m.swarm.newJob(m.handle)
	if j != nil {
		j.send(wire.Order{Start: &wire.Start{
			Hash: shortHash(cmp.Or(m.link.InfoHash, m.link.InfoHashV2)), Trackers: m.link.Trackers, Peers: m.linkedPeers(),
		}}, unknownLeft)
	}
	return j, err
}

func (m *metadataSearch) handle(event wire.Event) {
	if event.Report == nil {
		select {
		case m.outcome <- event:
		default:
		}
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.report = *event.Report
	if len(m.report.Advancing) > 0 {
		m.deadline.extend()
	}
}
