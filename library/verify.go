package library

import (
	"context"
	"iter"

	"github.com/torrentfs/torrentfs/verify"
)

// VerifyOptions narrow and watch a check.
type VerifyOptions struct {
	Filter
	// FromDisk reads past the kernel's cache.
	FromDisk bool
	// Progress, unless nil, is called often, and never concurrently, with the bytes of the
	// whole run that have been dealt with, and their total.
	Progress func(done, total int64)
}

// A Report is what a check found of one torrent.
type Report struct {
	*verify.Report
	Torrent *Torrent
}

// Verify hashes the data of all torrents as it is now, and yields their reports in order.
// Different disks are read at once. Web servers count as copies, but peers are not asked.
// Bad data is no error. An error, such as [ErrNoMatch] or that of ctx, is the last thing yielded.
func (l *Library) Verify(ctx context.Context, options VerifyOptions) iter.Seq2[*Report, error] {
	return verifyAll(ctx, l.Torrents(), options)
}

// Verify is [Library.Verify] for one torrent.
func (t *Torrent) Verify(ctx context.Context, options VerifyOptions) (*Report, error) {
	return first(verifyAll(ctx, []*Torrent{t}, options))
}

func first[T any](results iter.Seq2[*T, error]) (result *T, err error) {
	for result, err = range results {
		break
	}
	return result, err
}

func verifyAll(ctx context.Context, torrents []*Torrent, options VerifyOptions) iter.Seq2[*Report, error] {
	return func(yield func(*Report, error) bool) {
		choices, err := options.choose(torrents)
		if err != nil {
			yield(nil, err)
			return
		}
		jobs, err := checkJobs(choices, options)
		defer func() {
			for _, job := range jobs {
				job.Data.Close()
			}
		}()
		if err != nil {
			yield(nil, err)
			return
		}
		next := 0
		for report, err := range verify.CheckAll(ctx, jobs) {
			if err != nil {
				yield(nil, err)
				return
			}
			if !yield(&Report{report, choices[next].torrent}, nil) {
				return
			}
			next++
		}
	}
}

// checkJobs returns the jobs that it has opened even if it fails.
func checkJobs(choices []choice, options VerifyOptions) (jobs []verify.Job, err error) {
	progress := newProgress(options.Progress, choices)
	for _, c := range choices {
		t := c.torrent
		sources := t.localOptions()
		sources.SameFiles = t.OpenedData()
		sources.Mirrors = t.mirrors(t.library.options.WebSeeds)
		data, err := verify.Open(t.meta, sources)
		if err != nil {
			return jobs, err
		}
		check := verify.CheckOptions{Only: c.only, FromDisk: options.FromDisk, Progress: progress.share(c.size)}
		jobs = append(jobs, verify.Job{Data: data, Options: check})
	}
	return jobs, nil
}
