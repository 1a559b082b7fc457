// Package fetch gets pieces from the network. [Network.Fetch] is its one way in: requests go
// in, and results come out through a callback. Which remote is asked for what, and when, is
// decided behind that, in inturn.go.
package fetch

import (
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// A Purpose says who wants the pieces.
type Purpose int

// The purposes. All but a reader can afford to try a mirror whose speed isn't known.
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

// Fetch calls done once for each request as soon as that is over, perhaps concurrently, and
// returns after the last call. Neighbouring pieces go to a mirror in one request.
func (n *Network) Fetch(w *hashing.Worker, purpose Purpose, requests []Request, done Done) {
	g := group{network: n, worker: w, done: done}
	order := n.ranked(purpose != ForReader)
	for i, request := range requests {
		g.pending = append(g.pending, &piece{Request: request, index: i, network: n, order: order, purpose: purpose})
	}
	g.order = order
	g.askInTurn(0)
}
