package peerprocess

import (
	"fmt"
	"sync"
	"time"

	"github.com/anacrolix/torrent"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/store"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	busyTick = 50 * time.Millisecond
	idleTick = time.Second
	// noPeersTick is for a torrent without peers, as most of a library's are.
	noPeersTick = 5 * time.Second
)

// content is the part of a job that fetches and seeds pieces.
type content struct {
	job    *job
	store  *store.Store
	layout layout
	offers offers

	mu      sync.Mutex
	changed []int // pieces that the library must be told about
}

func newContent(j *job, t *meta.Torrent) *content {
	return &content{
		job: j, store: j.process.store, layout: newLayout(t, j.process.config.Seed),
		offers: offers{pieces: make([]bool, t.NumPieces()), reads: map[wire.Ticket]pendingRead{}},
	}
}

func (c *content) handle(order wire.Order) {
	switch {
	case order.Want != nil:
		c.offers.set(order.Want.Piece, false)
		c.job.startWanting()
		c.store.Want(c.job.id, *order.Want, int(c.layout.size(order.Want.Piece)))
	case order.Answer != nil:
		c.offers.answer(*order.Answer)
	}
	for _, piece := range order.Offer {
		c.offers.set(piece, true)
		c.markChanged(piece)
	}
}

func (c *content) markChanged(piece int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.changed = append(c.changed, piece)
	c.job.signal()
}

func (c *content) takeChanged() []int {
	c.mu.Lock()
	defer c.mu.Unlock()
	pieces := c.changed
	c.changed = nil
	return pieces
}

// serve keeps the library in step with the store until the job is stopped.
func (c *content) serve() error {
	t, err := c.add()
	if err != nil {
		return err
	}
	p := newPicker(c, t)
	pending := func() []int { return c.store.Pending(c.job.id) }
	timer := time.NewTimer(0)
	defer timer.Stop()
	busy := false
	woken := time.Now()
	for {
		select {
		case <-c.job.ctx.Done():
			return nil
		case <-c.job.wake:
			p.update(c.takeChanged())
			if !busy {
				timer.Reset(busyTick)
			}
			busy = true
			woken = time.Now()
		case <-timer.C:
			busy = p.tick()
			switch {
			case busy:
				timer.Reset(busyTick)
			case c.job.reporter.last.Peers > 0 || time.Since(woken) < noPeersTick:
				timer.Reset(idleTick)
			default:
				timer.Reset(noPeersTick)
			}
		}
		c.job.maintain(t, pending)
	}
}

// add gives the library the stand-in for the torrent; see [layout].
func (c *content) add() (*torrent.Torrent, error) {
	info, err := c.layout.standIn()
	if err != nil {
		return nil, err
	}
	t := c.job.add(torrent.AddTorrentOpts{Storage: c})
	seeding := c.job.process.config.Seed
	if err := setStandIn(t, info, c.layout.info().Raw(), seeding); err != nil {
		return nil, fmt.Errorf("the swarm engine can't take this torrent: %w", err)
	}
	c.job.exchangesMetadata.Store(seeding && !c.job.private)
	return t, nil
}
