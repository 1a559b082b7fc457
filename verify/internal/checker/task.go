package checker

import (
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A task is one piece of a job or, if that has no hash, the pieces up to the end of its file.
type task struct {
	job   *Job
	piece meta.Piece
	end   int // the index after its last piece

	// These come from its latest outcome, if that has left it unfinished.
	onDisk *pipeline.OnDisk
	err    error
}

func (t *task) request(retries stall.Retries) pipeline.Request {
	request := pipeline.Request{Pipeline: t.job.Pipeline, Piece: t.piece, Lookup: t.job.lookup.WithRetries(retries), OnDisk: t.onDisk}
	if t.job.Matched != nil {
		request.Deliver = t.job.deliver
	}
	return request
}

// accept notes an outcome. The pipeline has recorded the verdict, if there is one.
func (t *task) accept(outcome pipeline.Outcome) {
	t.onDisk = outcome.OnDisk
	t.err = outcome.Err
}

// isFinished reports whether the latest outcome has left nothing to try.
func (t *task) isFinished() bool { return t.onDisk == nil }

func unfinished(tasks []task) (left []task) {
	for _, t := range tasks {
		if !t.isFinished() {
			left = append(left, t)
		}
	}
	return left
}
