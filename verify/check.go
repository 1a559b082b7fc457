package verify

import (
	"context"
	"io/fs"
	"iter"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/checker"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
)

// CheckOptions narrow and watch a [Data.Check].
type CheckOptions struct {
	// Only chooses the files. Just the pieces that they touch are read. If it is nil, all
	// but [Hints.Skipped] are chosen.
	Only func(meta.File) bool
	// Pieces, unless nil, chooses among those pieces.
	Pieces func(index int) bool
	// FromDisk reads past the kernel's cache, where the file system allows that.
	FromDisk bool
	// Exact also looks for files that are longer than their entries, and for other files in
	// the content's root: see [Report.TooLong] and [Report.Extra].
	Exact bool
	// Progress, unless nil, is called often, and never concurrently, with the bytes
	// dealt with so far and in all.
	Progress func(done, total int64)
	// Matched, unless nil, is called, perhaps concurrently, with all the bytes of each piece
	// that matches, chosen file or not. An error ends the check.
	Matched func(Extent) error
}

// Check hashes the data as it is now, whatever is cached, and reports on the chosen files.
// Bad data is no error, nor is a copy that hangs: after a minute its pieces are missing. It
// fails only if ctx ends, d is closed or options.Matched fails.
func (d *Data) Check(ctx context.Context, options CheckOptions) (report *Report, err error) {
	for report, err = range CheckAll(ctx, []Job{{d, options}}) {
		break
	}
	return report, err
}

// A Job is one [Data.Check].
type Job struct {
	Data    *Data
	Options CheckOptions
}

// CheckAll checks many torrents, and yields the result of each in order. Each disk is read
// by one reader, and different disks at once. The first job's engine does the work. No two
// calls of any Progress are concurrent, and each is first called before any data is read.
func CheckAll(ctx context.Context, jobs []Job) iter.Seq2[*Report, error] {
	return func(yield func(*Report, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		checks := make([]*checker.Job, len(jobs))
		var open []*checker.Job
		for i, job := range jobs {
			if !job.Data.isClosed() {
				checks[i] = job.forChecker()
				open = append(open, checks[i])
			}
		}
		defer func() {
			cancel()
			for _, check := range open {
				_ = check.Wait() // no callback may follow the return
			}
		}()
		if len(open) > 0 {
			jobs[0].Data.engine.checker.Start(ctx, open)
		}
		for i, check := range checks {
			if !yield(jobs[i].Data.reportAfter(check)) {
				return
			}
		}
	}
}

// reportAfter waits for a check, which is nil if d was closed before it could start.
func (d *Data) reportAfter(check *checker.Job) (*Report, error) {
	if check == nil {
		return nil, fs.ErrClosed
	}
	if err := check.Wait(); err != nil {
		return nil, err
	}
	report := d.report(check.Chosen)
	if check.Exact {
		report.exact = true
		report.extra = check.Surplus.Extra
		for f := range report.Files() {
			if f.Excess > 0 || check.Surplus.TooLong[f.File] {
				report.tooLong = append(report.tooLong, f.File.Path())
			}
		}
	}
	return report, nil
}

func (job Job) forChecker() *checker.Job {
	d := job.Data
	options := job.Options
	check := &checker.Job{Pipeline: d.pipeline, Life: d.loader.Life, Chosen: d.local.selectedFiles(), Pieces: options.Pieces, FromDisk: options.FromDisk, Exact: options.Exact, Progress: options.Progress}
	if options.Only != nil {
		check.Chosen = make([]bool, d.torrent.NumFiles())
		for f := range d.torrent.Files() {
			check.Chosen[f.Index()] = options.Only(f)
		}
	}
	if options.Matched != nil {
		check.Matched = func(e pipeline.Extent) error { return options.Matched(extentOf(e)) }
	}
	return check
}
