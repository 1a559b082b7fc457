package library

import (
	"context"
	"iter"
	"slices"

	"github.com/torrentfs/torrentfs/verify"
)

// LocateOptions are for [Library.Locate].
type LocateOptions struct {
	// Filter chooses files, but here its zero value also chooses those that a client deselected.
	Filter
	// Owner, unless empty, is the path of a file. Only the entries that use it are given, in any
	// of their copies and also through a link, and only the torrents that have such an entry.
	Owner string
}

// Locations are where the chosen files of one torrent lie on disk.
type Locations struct {
	Torrent *Torrent
	// Files are in the torrent's order.
	Files []Location
}

// A Location is where one file lies.
type Location struct {
	verify.Location
	// Skipped is whether its client deselected it. With [Options.AllFiles] it is false.
	Skipped bool
}

// Locate yields where the files of each torrent lie on disk, in order. It checks nothing, and
// hashes only to identify a file that no name finds. An error is the last thing yielded, as for
// [Library.Verify].
func (l *Library) Locate(ctx context.Context, options LocateOptions) iter.Seq2[*Locations, error] {
	return results(ctx, l, l.Unreadable(), func(ctx context.Context, report func(*Locations) error) error {
		choices, err := options.choose(l.Torrents())
		if err != nil {
			return err
		}
		downloads := make([]verify.Download, len(choices))
		for i, c := range choices {
			downloads[i] = c.torrent.download()
		}
		next := 0
		for found, err := range options.find(ctx, downloads) {
			if err != nil {
				return err
			}
			locations := options.chosenOf(choices[next], found)
			next++
			if options.Owner != "" && len(locations.Files) == 0 {
				continue
			}
			if err := report(locations); err != nil {
				return err
			}
		}
		return nil
	})
}

func (t *Torrent) download() verify.Download {
	return verify.Download{Torrent: t.meta, Options: t.localOptions()}
}

func (o LocateOptions) find(ctx context.Context, downloads []verify.Download) iter.Seq2[[]verify.Location, error] {
	if o.Owner == "" {
		return verify.Locate(ctx, downloads, verify.LocateOptions{})
	}
	return func(yield func([]verify.Location, error) bool) {
		owners, err := verify.Owners(ctx, o.Owner, downloads)
		if err != nil {
			yield(nil, pathOptionError("Owner", o.Owner, err))
			return
		}
		for _, found := range owners {
			if !yield(found, nil) {
				return
			}
		}
	}
}

func (o LocateOptions) chosenOf(c choice, found []verify.Location) *Locations {
	locations := &Locations{Torrent: c.torrent, Files: make([]Location, 0, len(found))}
	skipped := c.torrent.hints().Skipped
	for _, location := range found {
		f := location.File
		isLeftOut := len(o.Only) > 0 && !matchesAny(o.Only, c.torrent.meta, f.Path())
		if isLeftOut || len(o.Exclude) > 0 && matchesAny(o.Exclude, c.torrent.meta, f.Path()) {
			continue
		}
		_, isSkipped := slices.BinarySearch(skipped, f.Index())
		locations.Files = append(locations.Files, Location{location, isSkipped})
	}
	return locations
}

// pathOptionError blames an option for what the system says of its path. Any other error stays.
func pathOptionError(field, path string, err error) error {
	if cause := withoutPath(err); cause != err { //nolint:errorlint // it asks whether anything was unwrapped
		return &OptionError{Field: field, Value: path, Err: cause}
	}
	return err
}
