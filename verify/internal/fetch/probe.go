package fetch

import (
	"context"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A probe asks a remote for a few bytes, and throws them away. No piece waits for it, so a dead
// or trickling remote costs nothing, and any number of them can be tried at once.

const (
	probeSize = 32 << 10
	// probeTimeout grows by the remote's penalty, so that a swarm which needs long for a whole
	// piece passes in the end.
	probeTimeout = 5 * time.Second
)

// probeIdle probes the remotes that are not known to answer, if a piece has been wanted for a while.
func (n *Network) probeIdle(now time.Time) {
	for _, r := range n.all {
		isIdle := r.attempts == 0 && n.probes[r] == nil
		isDue := !r.answers && now.After(r.penaltyEnds)
		if n.closed || !isIdle || !isDue {
			continue
		}
		if span, ok := n.spanToProbe(r, now); ok {
			ctx, cancel := context.WithTimeout(context.Background(), probeTimeout+r.penalty())
			n.probes[r] = cancel
			go n.probe(ctx, r, span)
		}
	}
}

// spanToProbe returns something that has been wanted for a while, and that a remote may have.
func (n *Network) spanToProbe(r *remote, now time.Time) (meta.Span, bool) {
	for _, p := range n.pieces {
		waited := now.Sub(p.call.began)
		tooEarlyForSwarm := r.isSwarm && waited < swarmAfter
		tooEarlyForReader := p.call.purpose == ForReader && waited < probeAfter
		if tooEarlyForSwarm || tooEarlyForReader {
			continue
		}
		for i, part := range p.Present {
			if p.isOpen() && p.mayHave(r, i) {
				return part.Span, true
			}
		}
	}
	return meta.Span{}, false
}

func (n *Network) probe(ctx context.Context, r *remote, span meta.Span) {
	buffer := make([]byte, min(span.Length, probeSize))
	read := source.NewRead(ctx, source.ReadOptions{}, [][]byte{buffer}, span.Offset)
	source.RemoteFile{Remote: r.Remote, File: span.File}.Start(read)
	_, err := read.Wait()

	n.mu.Lock()
	defer n.mu.Unlock()
	n.probes[r]()
	delete(n.probes, r)
	switch {
	case err == nil && !r.answers:
		r.answers = true
		r.forgetRate()
		n.assignNext(n.refresh())
	case !r.answers: // or else it has delivered a piece meanwhile
		r.noteFailed(time.Now())
	}
}
