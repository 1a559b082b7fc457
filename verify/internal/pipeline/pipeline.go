// Package pipeline is the one path from "I want this piece" to verified bytes or a verdict.
// Readers and checks both take it. Requests go into a step, and each comes out as an [Outcome]:
//
//	FromDisk     Matched, Failed, Stalled, NeedsNetwork, ProofFailed or Aborted
//	FromNetwork  the same, except NeedsNetwork; for requests that had that outcome
//	GiveUp       Failed or Aborted; for a request that has been Stalled for too long
//
// The steps record each verdict. They are separate calls because the caller owns the memory,
// and must trade it for other memory, or hold none, before it waits for the network or a stall.
package pipeline

import (
	"cmp"
	"errors"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// A Pipeline serves one torrent. It is safe for concurrent use.
type Pipeline struct {
	*choose.Chooser
	// Network is nil if there are no remotes.
	Network *fetch.Network
}

// A Request asks for one piece. No step changes it, except for the bytes in Keep.
type Request struct {
	Pipeline *Pipeline
	Piece    meta.Piece
	// Lookup is for the piece's files. The request is aborted once its context ends.
	Lookup disk.Lookup
	// Keep receives the piece's blocks from KeepFrom on. The others pass through the worker's scratch.
	Keep     [][]byte
	KeepFrom int
	// Proof, unless nil, is from when the piece last matched. Only the kept blocks are then
	// read, and they must reproduce its marks. That gives no verdict on the piece.
	Proof *cache.Proof
	// Deliver, unless nil, is given all the bytes of the piece if it matches. An error aborts the request.
	Deliver func(Extent) error
	// Awaited, unless nil, is closed once somebody waits for the piece.
	Awaited <-chan struct{}
	// OnDisk is for FromNetwork and GiveUp. It comes from the previous outcome.
	OnDisk *OnDisk
}

// OnDisk is what the disk has of a piece that it could not give.
type OnDisk struct{ result choose.Result }

// A Kind is a way in which a step can end for a piece.
type Kind int

// The kinds.
const (
	// Aborted says nothing of the piece: a context has ended, or Deliver has failed.
	Aborted Kind = iota
	// Matched has verified bytes in the request's memory.
	Matched
	// Failed has a fault.
	Failed
	// Stalled says nothing of the piece yet, since a copy that may have it does not answer.
	Stalled
	// NeedsNetwork is for a piece that the disk can't give, while a remote may.
	NeedsNetwork
	// ProofFailed is for blocks that no longer reproduce their marks. The whole piece must be read again.
	ProofFailed
)

// An Outcome is how a step has ended for one piece.
type Outcome struct {
	Kind Kind
	// Plan, Marks and Epoch are set if it Matched. The epoch is that of the states when it was read.
	Plan  hashing.Plan
	Marks []byte
	Epoch uint64
	// Fault is set if it Failed.
	Fault *states.Fault
	// Err is set if it was Aborted or Stalled.
	Err error
	// OnDisk is set if it Stalled or NeedsNetwork.
	OnDisk *OnDisk
}

// Done takes the outcome of the i'th request. It is called once for each, as soon as that is known.
type Done func(i int, outcome Outcome)

// item returns what to hash for the request, without a plan.
func (r *Request) item() hashing.Item {
	item := hashing.Item{Piece: r.Piece, Keep: r.Keep, KeepFrom: r.KeepFrom, Hashed: r.Pipeline.Hashed}
	if r.Proof != nil {
		item.Recheck = true
		item.Marks = r.Proof.Marks
	}
	return item
}

// whyAborted returns the error of the request's context or the worker's, or nil.
func (r *Request) whyAborted(w *hashing.Worker) error { return cmp.Or(r.Lookup.Err(), w.Context.Err()) }

// matched delivers and records a piece that has matched.
func (r *Request) matched(w *hashing.Worker, result choose.Result, epoch uint64) Outcome {
	if r.Deliver != nil {
		if err := r.whyAborted(w); err != nil {
			return Outcome{Kind: Aborted, Err: err}
		}
		err := r.deliver(w, result)
		if reread, ok := errors.AsType[*rereadError](err); ok {
			result.Err = reread.cause
			return r.unreadable(result)
		}
		if err != nil {
			return Outcome{Kind: Aborted, Err: err}
		}
	}
	if r.Proof == nil {
		r.Pipeline.RecordGood(w, r.Lookup, r.Piece, result, r.wholePiece())
	}
	return Outcome{Kind: Matched, Plan: result.Plan, Marks: result.Marks, Epoch: epoch}
}

// wholePiece returns the kept blocks if they are all of the piece's, and else nil.
func (r *Request) wholePiece() [][]byte {
	if len(r.Keep) == hashing.Blocks(r.Piece.Length) {
		return r.Keep
	}
	return nil
}

// unmatched ends a request for which there is nowhere else to look.
func (r *Request) unmatched(result choose.Result) Outcome {
	switch {
	case r.Proof != nil:
		return Outcome{Kind: ProofFailed}
	case result.Fault == nil:
		return Outcome{Kind: Stalled, Err: result.Err, OnDisk: &OnDisk{result}}
	}
	r.Pipeline.States.Bad(r.Piece.Index, result.Fault, result.Bases)
	return Outcome{Kind: Failed, Fault: result.Fault}
}

// GiveUp turns a stall that has lasted too long into a fault.
func GiveUp(r *Request) Outcome { return r.unreadable(r.OnDisk.result) }

// unreadable fails a piece for the result's error. The files whose bytes are not known to be
// on disk count as lacking, or all of them if there are no such files.
func (r *Request) unreadable(result choose.Result) Outcome {
	if err := r.Lookup.Err(); err != nil {
		return Outcome{Kind: Aborted, Err: err}
	}
	var lacks []hashing.Lack
	for _, part := range result.Present {
		if part.Location == nil {
			lacks = append(lacks, hashing.Lack{File: part.Span.File, Why: result.Err})
		}
	}
	if len(lacks) == 0 {
		for span := range r.Pipeline.Torrent.Spans(r.Piece) {
			lacks = append(lacks, hashing.Lack{File: span.File, Why: result.Err})
		}
	}
	result.Fault = &states.Fault{Lacks: lacks}
	return r.unmatched(result)
}
