package hashing

import (
	"cmp"
	"slices"

	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// RunEach is [Worker.Run] for items that come from the network. It calls done for each in turn
// as soon as its own bytes have arrived, and does not touch its memory afterwards. Items that
// need scratch share it, and so end together.
func (w *Worker) RunEach(items []*Item, done func(i int)) {
	if slices.ContainsFunc(items, (*Item).NeedsScratch) {
		w.Run(items...)
		for i := range items {
			done(i)
		}
		return
	}
	p := &pass{Worker: w, reads: readQueue{worker: w}, waiting: items}
	for _, it := range items {
		it.reset()
	}
	p.layOut(nil, source.Network)
	rows := p.rows // one for each item
	for _, r := range rows {
		p.reads.add(r)
	}
	p.reads.flush()
	due := p.reads.sharesByItem()
	for first := 0; first < len(items); {
		// Items that have arrived meanwhile are hashed together, which fills the lanes.
		end := first + 1
		p.reads.waitFor(due[items[first]])
		for end < len(items) && haveArrived(due[items[end]]) {
			p.reads.waitFor(due[items[end]])
			end++
		}
		p.rows = rows[first:end]
		p.hashRows()
		for ; first < end; first++ {
			if it := items[first]; it.Err == nil && !it.Recheck {
				it.conclude()
			}
			done(first)
		}
	}
	for _, read := range p.reads.started {
		_, _ = read.Wait() // its items have their results, but it should end before its context does
	}
}

// A dueShare is a share, and the read that brings it.
type dueShare struct {
	share
	read *source.Read
}

func (q *readQueue) sharesByItem() map[*Item][]dueShare {
	due := map[*Item][]dueShare{}
	for _, read := range q.started {
		for _, s := range read.shares {
			due[s.item] = append(due[s.item], dueShare{s, read.Read})
		}
	}
	return due
}

func haveArrived(shares []dueShare) bool {
	return !slices.ContainsFunc(shares, func(s dueShare) bool { return !s.read.Has(s.end - s.read.Offset) })
}

// waitFor waits for the shares of an item, and fails it if one does not arrive.
func (q *readQueue) waitFor(shares []dueShare) {
	for _, s := range shares {
		arrived, err := s.read.WaitFor(s.end - s.read.Offset)
		if !arrived {
			s.fail(cmp.Or(err, ErrNowhere))
		}
		if stall.Is(err) {
			q.endDiskReads(err)
		}
	}
}

// endDiskReads is for after a stall, since waiting for each read in turn would multiply the timeout.
func (q *readQueue) endDiskReads(err error) {
	for _, read := range q.started {
		if read.from.Pace() != source.Network {
			read.Finish(err)
		}
	}
}
