// Package fetch gets pieces from the network. [Network.Fetch] is its one way in: requests go
// in, and results come out through a callback. Behind that, all of a torrent's remotes work
// at once:
//
//	schedule.go  which remote is asked for which piece, and when
//	remote.go    what is known of a remote: whether it answers, and how fast
//	attempt.go   asking a remote for some pieces, and what comes of it
//	probe.go     finding out whether a remote answers, without making a piece wait for it
//	piece.go     which plans are left for a piece, and the verdict once none is
package fetch

import (
	"context"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// A Purpose says who wants the pieces.
type Purpose int

// The purposes.
const (
	ForReader Purpose = iota
	ForReadAhead
	// ForCheck also passes over remotes that have only made it wait.
	ForCheck
)

// A Request is a piece that the disk could not give.
type Request struct {
	// Item is the piece and the memory for it. Its plan is ignored.
	Item hashing.Item
	// Present has a part for each span, with a location if the disk has data for it.
	Present hashing.Plan
	// Fault is the disk's verdict, if it has one.
	Fault *states.Fault
	// Awaited, unless nil, is closed once somebody waits for the piece.
	Awaited <-chan struct{}
}

// A Result is what came of a request.
type Result struct {
	// Matched is whether the request's memory holds the piece. Plan and Marks are then set.
	Matched bool
	Plan    hashing.Plan
	Marks   []byte
	// Fault is otherwise the request's, brought up to date with what the remotes said. It
	// means nothing if the worker's context has ended.
	Fault *states.Fault
	// Senders have sent bytes for plans that failed.
	Senders []source.RemoteFile
}

// Done takes the result of the i'th request, and a worker that it may use until it returns.
type Done func(w *hashing.Worker, i int, result Result)

// A call is one call of Fetch.
type call struct {
	// worker's context ends when the call does.
	worker   hashing.Worker
	purpose  Purpose
	began    time.Time
	pieces   []*piece
	finished chan *piece // can hold them all
}

// Fetch calls done once for each request as soon as that is over, and returns after the last
// call. Neighbouring pieces go to a mirror in one request.
func (n *Network) Fetch(w *hashing.Worker, purpose Purpose, requests []Request, done Done) {
	ctx, cancel := context.WithCancel(w.Context)
	c := &call{worker: *w, purpose: purpose, began: time.Now(), finished: make(chan *piece, len(requests))}
	c.worker.Context = ctx
	for i, request := range requests {
		c.pieces = append(c.pieces, &piece{Request: request, index: i, network: n, call: c})
	}
	n.add(c)
	stop := context.AfterFunc(ctx, func() { n.abandon(c) })
	left := len(requests)
	defer func() {
		if left == 0 {
			stop()
		}
		cancel()
		// Even if done panics, nothing may write to the requests' memory after the return.
		for range left {
			(<-c.finished).collect()
		}
	}()
	for left > 0 {
		p := <-c.finished
		left--
		done(w, p.index, p.collect())
	}
}
