package library

import (
	"context"
	"iter"

	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/verify"
)

// CheckOptions narrow and watch a check or a repair.
type CheckOptions struct {
	Filter
	// FromDisk and Exact are as in [verify.CheckOptions].
	FromDisk, Exact bool
	// Progress, unless nil, is called often, and never concurrently, with the bytes of the
	// whole run that have been dealt with, and their total.
	Progress func(done, total int64)
}

// VerifyOptions are for [Library.Verify].
type VerifyOptions struct {
	CheckOptions
	// EachCopy checks each of [Options.Data] on its own, and gives a report for each. A client's
	// save paths count with the first.
	EachCopy bool
}

// A Report is what a check found of one torrent.
type Report struct {
	*verify.Report
	Torrent *Torrent
	// Copy is set by [VerifyOptions.EachCopy]: an absolute path, or a URL without its secrets.
	// It is empty for a client's save paths.
	Copy string

	namesCopy bool
}

// Verify hashes the data of all torrents as it is now, and yields their reports in order.
// Different disks are read at once. Web servers count as copies, but peers are not asked.
// Bad data is no error. An error is the last thing yielded: [ErrNoMatch], that of ctx, or after
// all reports the first of [Library.Unreadable].
func (l *Library) Verify(ctx context.Context, options VerifyOptions) iter.Seq2[*Report, error] {
	return results(ctx, l, l.Unreadable(), func(ctx context.Context, report func(*Report) error) error {
		return verifyAll(ctx, l.Torrents(), options, report)
	})
}

// Verify is [Library.Verify] for one torrent, with all its copies together.
func (t *Torrent) Verify(ctx context.Context, options CheckOptions) (*Report, error) {
	return only(results(ctx, t.library, nil, func(ctx context.Context, report func(*Report) error) error {
		return verifyAll(ctx, []*Torrent{t}, VerifyOptions{CheckOptions: options}, report)
	}))
}

func verifyAll(ctx context.Context, torrents []*Torrent, options VerifyOptions, report func(*Report) error) error {
	var checks checks
	defer checks.close()
	if err := checks.open(torrents, options); err != nil {
		return err
	}
	next := 0
	for found, err := range verify.CheckAll(ctx, checks.jobs) {
		if err != nil {
			return err
		}
		complete := checks.reports[next]
		complete.Report = found
		next++
		if err := report(&complete); err != nil {
			return err
		}
	}
	return nil
}

// checks are the jobs of one run, each with the report that awaits its findings.
type checks struct {
	jobs    []verify.Job
	reports []Report
}

func (c *checks) open(torrents []*Torrent, options VerifyOptions) error {
	choices, err := options.choose(torrents)
	if err != nil {
		return err
	}
	progress := newProgress(options.Progress, nil)
	for _, choice := range choices {
		t := choice.torrent
		for name, sources := range t.copiesToCheck(options.EachCopy) {
			data, err := verify.Open(t.meta, sources)
			if err != nil {
				return err
			}
			progress.total += choice.size
			check := verify.CheckOptions{Only: choice.only, FromDisk: options.FromDisk, Exact: options.Exact, Progress: progress.share(choice.size)}
			c.jobs = append(c.jobs, verify.Job{Data: data, Options: check})
			c.reports = append(c.reports, Report{Torrent: t, Copy: name, namesCopy: options.EachCopy})
		}
	}
	return nil
}

func (c *checks) close() {
	for _, job := range c.jobs {
		job.Data.Close()
	}
}

// copiesToCheck yields all the torrent's copies together, or each with its name.
func (t *Torrent) copiesToCheck(each bool) iter.Seq2[string, verify.Options] {
	l := t.library
	if each && len(l.copies) > 0 {
		return t.eachCopy(l.options.WebSeeds)
	}
	return func(yield func(string, verify.Options) bool) {
		all := t.localOptions()
		if l.options.OpenData == nil {
			all.SameFiles = t.OpenedData()
		}
		all.Mirrors = t.mirrors(l.urls, l.options.WebSeeds)
		yield("", all)
	}
}

// eachCopy yields each of the torrent's copies with its name.
func (t *Torrent) eachCopy(withWebSeeds bool) iter.Seq2[string, verify.Options] {
	l := t.library
	return func(yield func(string, verify.Options) bool) {
		if len(l.copies) == 0 {
			yield("", t.localOptions())
			return
		}
		for i, name := range l.copies {
			one := t.localOptions()
			one.UseSavePaths = one.UseSavePaths && i == 0
			if remote.IsURL(name) {
				one.Dirs = nil
				one.Mirrors = t.mirrors([]string{name}, withWebSeeds)
				name = remote.Redact(name)
			} else {
				one.Dirs = []string{name}
				one.Mirrors = t.mirrors(nil, withWebSeeds)
			}
			if one.UseSavePaths && len(one.Hints.SavePaths) > 0 {
				name = ""
			}
			if !yield(name, one) {
				return
			}
		}
	}
}
