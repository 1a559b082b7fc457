package pipeline

import (
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// FromNetwork fetches what the disk lacks of some requests, which are all of one torrent.
// It returns after the last call of done.
func FromNetwork(w *hashing.Worker, purpose fetch.Purpose, requests []*Request, done Done) {
	if len(requests) == 0 {
		return
	}
	wanted := make([]fetch.Request, len(requests))
	for i, r := range requests {
		wanted[i] = fetch.Request{Item: r.item(), Present: r.OnDisk.result.Present, Fault: r.OnDisk.result.Fault, Awaited: r.Awaited}
	}
	requests[0].Pipeline.Network.Fetch(w, purpose, wanted, func(w *hashing.Worker, i int, fetched fetch.Result) {
		done(i, requests[i].afterFetch(w, fetched))
	})
}

func (r *Request) afterFetch(w *hashing.Worker, fetched fetch.Result) Outcome {
	for _, sender := range fetched.Senders {
		r.Pipeline.States.Delivered(sender)
	}
	result := r.OnDisk.result
	if fetched.Matched {
		result.Plan = fetched.Plan
		result.Marks = fetched.Marks
		return r.matched(w, result, r.Pipeline.States.Epoch())
	}
	if err := r.whyAborted(w); err != nil {
		return Outcome{Kind: Aborted, Err: err}
	}
	result.Fault = fetched.Fault
	return r.unmatched(result)
}
