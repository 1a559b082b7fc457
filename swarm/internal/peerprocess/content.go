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
	// lonelyTick is for a torrent without peers, as most of a library's are.
	lonelyTick = 5 * time.Second
)

// content is the part of a job that fetches and seeds pieces.
type content struct {
	job    *job
	store  *store.Store
	layout layout
	offers offers

	mu      sync.Mutex
	touched []int // pieces that the library must be told about
}

func newContent(j *job, t *meta.Torrent) *content {
	return &content{
		job: j, store: j.process.store, layout: newLayout(t, j.process.config.Seed),
		offers: offers{pieces: make([]bool, t.NumPieces()), reads: map[wire.Ticket]chan []byte{}},
	}
}

func (c *content) obey(order wire.Order) {
	switch {
	case order.Want != nil:
		c.offers.set(order.Want.Piece, false)
		c.job.becomeNeedy()
		c.store.Want(c.job.id, *order.Want, int(c.layout.size(order.Want.Piece)))
	case order.Answer != nil:
		c.offers.answer(*order.Answer)
	}
	for _, piece := range order.Offer {
		c.offers.set(piece, true)
		c.touch(piece)
	}
}

func (c *content) touch(piece int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.touched = append(c.touched, piece)
	c.job.signal()
}

func (c *content) takeTouched() (pieces []int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	pieces, c.touched = c.touched, nil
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
	for busy, woken := false, time.Now(); ; {
		select {
		case <-c.job.ctx.Done():
			return nil
		case <-c.job.wake:
			p.update(c.takeTouched())
			if !busy {
				timer.Reset(busyTick)
			}
			busy, woken = true, time.Now()
		case <-timer.C:
			switch busy = p.tick(); {
			case busy:
				timer.Reset(busyTick)
			case c.job.reporter.connected > 0 || time.Since(woken) < lonelyTick:
				timer.Reset(idleTick)
			default:
				timer.Reset(lonelyTick)
			}
		}
		c.job.tend(t, pending)
	}
}

func (c *content) add() (*torrent.Torrent, error) {
	info, err := c.layout.standIn()
	if err != nil {
		return nil, err
	}
	t := c.job.add(torrent.AddTorrentOpts{Storage: c})
	if err := t.SetInfoBytes(info); err != nil {
		return nil, fmt.Errorf("the swarm engine can't take this torrent: %w", err)
	}
	// A second info changes only what is said and sent to peers who lack it.
	if c.job.process.config.Seed && t.SetInfoBytes(c.layout.info().Raw()) == nil {
		c.job.exchangesMetadata.Store(!c.job.private)
		return t, nil
	}
	return t, t.SetInfoBytes(c.layout.blankInfo())
}
