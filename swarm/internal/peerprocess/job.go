package peerprocess

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anacrolix/torrent"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/trackers"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// starvedDelay is how long no peer may deliver before more peers are looked for.
const starvedDelay = 5 * time.Second

// A job takes part in one torrent's swarm until it is stopped, for the content or for the metadata.
type job struct {
	process *process
	id      wire.JobID
	hash    [20]byte
	ctx     context.Context
	stop    context.CancelFunc
	ended   chan struct{}
	wake    chan struct{}

	content    *content // nil if the metadata is wanted
	invalid    error    // why the torrent could not be parsed
	private    bool
	nodes      []string // of the DHT, as the torrent names them
	traffic    *traffic
	givenPeers []string // host:port, from the user or the link
	addresses  *addressList
	trackers   trackers.Torrent
	reporter   reporter

	exchangesMetadata atomic.Bool
	metadataFetch     atomic.Pointer[metadataFetch] // nil if the content is wanted
	metadataServer    metadataServer
	left              atomic.Int64
	hasBacklog        atomic.Bool // there are wanted chunks that busy peers should be asked for

	mu           sync.Mutex
	torrent      *torrent.Torrent
	earlier      wire.Totals // from before torrent was added
	wanting      bool        // a piece or the metadata is wanted
	noPeers      bool
	waitingSince time.Time // the last delivery, or the start of wanting if that is later
}

func newJob(ctx context.Context, p *process, order wire.Order) *job {
	start := order.Start
	j := &job{
		process: p, id: order.Job, hash: start.Hash, ended: make(chan struct{}), wake: make(chan struct{}, 1),
		traffic: newTraffic(&p.reputation), earlier: start.Totals, wanting: !p.config.Seed, noPeers: true,
		waitingSince: time.Now(),
	}
	j.ctx, j.stop = context.WithCancel(ctx)
	j.left.Store(order.Left)
	if start.Torrent != nil {
		j.invalid = j.setTorrent(start.Torrent)
	}
	j.addresses = newAddressList(j.signal)
	j.givenPeers = slices.Concat(start.Peers, p.config.Peers)
	j.trackers = trackers.Torrent{
		Hash: j.hash, PeerID: p.config.PeerID, Key: binary.BigEndian.Uint32(p.config.Secret[:]), Port: p.config.Port,
		URLs: start.Trackers, Private: j.private, State: j.trackerState, Found: j.addTrackerPeers, DropPeers: j.dropTrackerPeers,
		Turns: p.announces, Holds: &p.holds, Ask: trackers.NewClient(p.config.Route).Ask,
	}
	return j
}

func (j *job) setTorrent(metainfo []byte) error {
	t, err := meta.Parse(metainfo)
	if err != nil {
		return err
	}
	j.content = newContent(j, t)
	j.private = t.Private
	j.nodes = t.Nodes
	return nil
}

// isPublic reports whether the torrent may be named to others than its trackers.
func (j *job) isPublic() bool { return j.process.config.Discover && !j.private }

func (j *job) send(event wire.Event) {
	event.Job = j.id
	j.process.events.Send(event)
}

// signal wakes the job's goroutine, and never waits.
func (j *job) signal() {
	select {
	case j.wake <- struct{}{}:
	default:
	}
}

// handle never waits for the library.
func (j *job) handle(order wire.Order) {
	j.left.Store(order.Left)
	switch {
	case order.Stop:
		j.stop()
	case j.content != nil:
		j.content.handle(order)
	}
}

func (j *job) markChanged(piece int) {
	if j.content != nil {
		j.content.markChanged(piece)
	}
}

// run returns once the job is stopped or has failed, and the trackers have been told.
func (j *job) run() error {
	if j.invalid != nil || j.ctx.Err() != nil {
		return j.invalid
	}
	searching, cancel := context.WithCancel(j.ctx)
	var search sync.WaitGroup
	defer search.Wait()
	defer cancel()
	defer j.drop()
	if j.process.config.Discover {
		search.Go(func() { j.trackers.Run(searching) })
	}
	if j.process.config.DHT && j.isPublic() {
		go j.process.dht.search(searching, j)
	}
	j.resolveGivenPeers(searching)
	if j.content == nil {
		return j.fetchMetadata()
	}
	return j.content.serve()
}

// add gives the library the torrent, in place of any that the job gave it before.
func (j *job) add(options torrent.AddTorrentOpts) *torrent.Torrent {
	j.drop()
	options.InfoHash = j.hash
	options.DisableInitialPieceCheck = true
	t, _ := j.process.client.AddTorrentOpt(options)
	j.process.mu.Lock()
	j.process.owners[t] = j
	j.process.mu.Unlock()
	t.SetMaxEstablishedConns(maxConnections + maxCallsPerTorrent)
	j.addresses.callAllNow()
	j.mu.Lock()
	defer j.mu.Unlock()
	j.torrent = t
	return t
}

// drop takes the torrent from the library, and keeps its totals.
func (j *job) drop() {
	totals := j.totals()
	j.mu.Lock()
	t := j.torrent
	j.torrent = nil
	j.earlier = totals
	j.mu.Unlock()
	if t != nil {
		t.Drop()
		j.process.mu.Lock()
		defer j.process.mu.Unlock()
		delete(j.process.owners, t)
	}
}

func (j *job) totals() wire.Totals {
	j.mu.Lock()
	t := j.torrent
	totals := j.earlier
	j.mu.Unlock()
	if t != nil {
		stats := t.Stats()
		totals.Downloaded += stats.BytesReadUsefulData.Int64()
		totals.Uploaded += stats.BytesWrittenData.Int64()
	}
	return totals
}

func (j *job) trackerState() trackers.State {
	state := trackers.State{Totals: j.totals(), Left: j.left.Load()}
	j.mu.Lock()
	defer j.mu.Unlock()
	state.Wanting = j.wanting
	isStarved := j.noPeers || time.Since(j.waitingSince) >= starvedDelay
	state.NeedsPeers = j.wanting && isStarved
	return state
}
