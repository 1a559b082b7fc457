package library

import (
	"context"
	"slices"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

// A Copy is one torrent in one of the library's places, for a caller that plans its own checks.
type Copy struct {
	Torrent *Torrent
	// Name is as [Report.Copy].
	Name string
	// Options lead to this copy alone. No web seed makes up for its damage.
	Options verify.Options
	// Only chooses the files, as in [verify.CheckOptions].
	Only func(meta.File) bool
}

// Copies returns the copies that [VerifyOptions.EachCopy] would report on, in the same order. It
// touches no disk, and fails only with [ErrNoMatch].
func (l *Library) Copies(filter Filter) (copies []Copy, err error) {
	choices, err := filter.choose(l.Torrents())
	copies = make([]Copy, 0, len(choices)*max(1, len(l.copies)))
	for _, c := range choices {
		for name, options := range c.torrent.eachCopy(false) {
			copies = append(copies, Copy{Torrent: c.torrent, Name: name, Options: options, Only: c.only})
		}
	}
	return copies, err
}

// Heal mends rot in the copy, from all the library's sources and from further paths and URLs.
// As with [Library.Repair], other torrents' data is safe from it.
func (c Copy) Heal(ctx context.Context, rot repair.Rot, from []string) (*Result, error) {
	t := c.Torrent
	l := t.library
	job := choice{torrent: t}.repairJob(RepairOptions{CheckOptions: CheckOptions{FromDisk: true}, To: c.Name, InPlace: true})
	job.Options.Rot = &rot
	sources := &job.Options.Sources
	var urls []string
	for _, place := range from {
		if location.IsURL(place) {
			if err := remote.Validate(place); err != nil {
				return nil, err
			}
			urls = append(urls, place)
			continue
		}
		absolute, err := abspath.Of(place)
		if err != nil {
			return nil, err
		}
		sources.Dirs = append(slices.Clip(sources.Dirs), absolute)
	}
	return only(results(ctx, l, nil, func(ctx context.Context, report func(*Result) error) error {
		leave := t.addNetwork(sources)
		defer leave()
		sources.Mirrors = append(t.mirrors(urls, false), sources.Mirrors...)
		others := func() ([]repair.Job, error) { return l.bystanders([]choice{{torrent: t}}, c.Name) }
		for result, err := range whileWriting(l.life, repair.RunAll(ctx, []repair.Job{job}, others)) {
			if err == nil {
				err = report(&Result{result, t})
			}
			if err != nil {
				return err
			}
		}
		return nil
	}))
}
