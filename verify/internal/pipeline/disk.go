package pipeline

import (
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// DiskOptions say how to read a batch from disk.
type DiskOptions struct {
	// LookUpAgain has a piece's files looked up afresh before it is reported bad. That lets
	// the requests' own lookups accept older answers.
	LookUpAgain bool
	// MapLimit is the most bytes that may be hashed where they lie in the kernel's cache,
	// without a copy. That is never done for requests that keep bytes.
	MapLimit int64
	// NoNetwork is for requests that the network has failed already.
	NoNetwork bool
}

// A firstRead is the reading of a piece from its likeliest copy.
type firstRead struct {
	item  hashing.Item
	bases []states.Basis
	epoch uint64
}

// firstReads are pooled, since with small pieces they would be most of the garbage.
var firstReads = sync.Pool{New: func() any { return new([]firstRead) }}

// FromDisk reads all the requests together from their likeliest copies, which fills the hash
// lanes, and then tries the other copies of those that failed. The requests may be of several
// torrents. It calls done in the caller's goroutine.
func FromDisk(w *hashing.Worker, options DiskOptions, requests []*Request, done Done) {
	memory := firstReads.Get().(*[]firstRead)
	reads := slices.Grow(*memory, len(requests))[:len(requests)]
	items := make([]*hashing.Item, 0, len(requests))
	for i := range requests {
		reads[i] = requests[i].plan(w)
		if reads[i].item.Err == nil {
			items = append(items, &reads[i].item)
		}
	}
	// The epoch is taken after all planning, which may notice a change, and before reading.
	for i := range requests {
		reads[i].epoch = requests[i].Pipeline.States.Epoch()
	}
	if !w.RunMapped(options.MapLimit, items...) {
		w.Run(items...)
	}
	// The good pieces go first, so that they don't wait while other copies of the bad ones are tried.
	for i := range reads {
		if read := &reads[i]; read.item.Err == nil {
			result := choose.Result{Plan: read.item.Plan, Marks: read.item.Marks, Bases: read.bases}
			done(i, requests[i].matched(w, result, read.epoch))
		}
	}
	failedAt := time.Now()
	for i := range reads {
		if reads[i].item.Err == nil {
			continue
		}
		request := *requests[i]
		if options.LookUpAgain {
			request.Lookup.Since = failedAt
		}
		done(i, request.settle(w, reads[i].item, !options.NoNetwork))
	}
	clear(reads)
	*memory = reads[:0]
	firstReads.Put(memory)
}

// plan chooses where to read first. The item has an error if that is not worth doing.
func (r *Request) plan(w *hashing.Worker) firstRead {
	item := r.item()
	if r.Proof != nil && !r.Proof.Plan.IsRemote() {
		item.Plan = r.Proof.Plan
		return firstRead{item: item}
	}
	// A piece that once came from the network may have been saved since.
	planned := r.Pipeline.Plan(w, r.Lookup, r.Piece)
	item.Plan = planned.Plan
	item.Err = planned.Err
	return firstRead{item: item, bases: planned.Bases}
}

// settle goes on with a piece whose first read has failed.
func (r *Request) settle(w *hashing.Worker, failed hashing.Item, mayFetch bool) Outcome {
	var result choose.Result
	if r.Proof == nil {
		result = r.Pipeline.Settle(w, r.Lookup, failed)
		if result.Err == nil {
			return r.matched(w, result, r.Pipeline.States.Epoch())
		}
		mayFetch = mayFetch && r.Pipeline.Network != nil
	} else {
		result = choose.Result{Err: failed.Err, Present: localParts(r.Proof.Plan)}
		mayFetch = mayFetch && r.Proof.Plan.IsRemote()
	}
	if err := r.whyAborted(w); err != nil {
		return Outcome{Kind: Aborted, Err: err}
	}
	if mayFetch {
		return Outcome{Kind: NeedsNetwork, OnDisk: &OnDisk{result}}
	}
	return r.unmatched(result)
}

// localParts returns a plan in which the remote parts have no location.
func localParts(plan hashing.Plan) hashing.Plan {
	local := slices.Clone(plan)
	for i, part := range local {
		if part.IsRemote() {
			local[i] = hashing.Part{Span: part.Span}
		}
	}
	return local
}
