package library

import (
	"context"
	"errors"
	"iter"
)

// errStopped ends a run whose caller has left the loop.
var errStopped = errors.New("the caller wants no more results")

// results yields what work reports, and then the error that ended it. If there was none, the
// first of unreadable follows, so that a caller who looks only at results can't take a run for
// complete. report fails once the caller has left the loop.
func results[T any](
	ctx context.Context, l *Library, unreadable []*TorrentError, work func(ctx context.Context, report func(*T) error) error,
) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		stopped := false
		report := func(result *T) error {
			stopped = !yield(result, nil)
			if stopped {
				return errStopped
			}
			return nil
		}
		err := l.life.run(ctx, func(ctx context.Context) error { return work(ctx, report) })
		if err == nil && len(unreadable) > 0 {
			err = unreadable[0]
		}
		if err != nil && !stopped {
			yield(nil, err)
		}
	}
}

// only returns the result of a run with one torrent, and the error that followed it, if any.
func only[T any](run iter.Seq2[*T, error]) (last *T, err error) {
	for result, err := range run {
		if err != nil {
			return last, err
		}
		last = result
	}
	return last, nil
}
