package checker

import "github.com/torrentfs/torrentfs/verify/internal/pipeline"

// A task is one piece of a job or, if that has no hash, the pieces up to the end of its file.
type task struct {
	job     *Job
	request pipeline.Request
	end     int   // the index after its last piece
	err     error // of its latest outcome
}

func (j *Job) newTask(piece int) *task {
	t := &task{job: j, end: piece + 1}
	t.request = pipeline.Request{Pipeline: j.Pipeline, Piece: j.Pipeline.Piece(piece), Lookup: j.lookup}
	if j.Matched != nil {
		t.request.Deliver = j.deliver
	}
	return t
}

// accept notes an outcome. The pipeline has recorded the verdict, if there is one.
func (t *task) accept(outcome pipeline.Outcome) {
	t.request.OnDisk = outcome.OnDisk
	t.err = outcome.Err
}

// isFinished reports whether the latest outcome has left nothing to try.
func (t *task) isFinished() bool { return t.request.OnDisk == nil }

func unfinished(tasks []*task) (left []*task) {
	for _, t := range tasks {
		if !t.isFinished() {
			left = append(left, t)
		}
	}
	return left
}
