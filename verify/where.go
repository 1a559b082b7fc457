package verify

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/torrentfs/torrentfs/internal/ordered"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A Download is a torrent and where its data may be. Only the options that name places on disk
// count, and the engine.
type Download struct {
	Torrent *meta.Torrent
	Options Options
}

// A Location is where an entry lies on disk. It says nothing of whether the bytes are good.
type Location struct {
	File meta.File
	// Source is the absolute path of the entry's file, or "" if none was found.
	Source string
	// Size and ModTime are that file's.
	Size    int64
	ModTime time.Time
	// Cause, unless nil, is why there is no Source although the file may exist: what lies in
	// its place can't be read, or a disk does not answer.
	Cause error
}

// LocateOptions are for [Locate].
type LocateOptions struct {
	// ByName reads no content, and so finds only the files that names and [Hints] lead to.
	ByName bool
}

// Locate yields, for each download in order, the location of each of its files by
// [meta.File.Index]. It checks nothing, and hashes only to identify a file that no name finds.
// It waits a minute for a disk that hangs. An error is the last thing yielded: that of ctx, or
// one that [Open] would give.
func Locate(ctx context.Context, downloads []Download, options LocateOptions) iter.Seq2[[]Location, error] {
	return func(yield func([]Location, error) bool) {
		since := time.Now() // the same for all, so that a directory they share is listed once
		ordered.Map(ctx, downloads, func(ctx context.Context, d Download) ([]Location, error) {
			return d.locate(disk.Lookup{Context: ctx, Since: since}, options)
		})(yield)
	}
}

func (d Download) places() (*copies.Places, error) {
	local, err := localFilesFor(d.Torrent, d.Options)
	if err != nil {
		return nil, err
	}
	return local.copies.Places(), nil
}

func (d Download) locate(lookup disk.Lookup, options LocateOptions) ([]Location, error) {
	places, err := d.places()
	if err != nil {
		return nil, err
	}
	locations := make([]Location, d.Torrent.NumFiles())
	for f := range d.Torrent.Files() {
		// If the disk never answers, the location's Cause says so.
		_ = stall.Retry(lookup.Context, stallTimeout, func(retries stall.Retries) error {
			found := places.Look(lookup.WithRetries(retries), f, !options.ByName)
			locations[f.Index()] = locationOf(f, found)
			return locations[f.Index()].Cause
		})
	}
	return locations, lookup.Err()
}

func locationOf(f meta.File, found *copies.Found) Location {
	best, isThere := found.Best()
	if !isThere {
		return Location{File: f, Cause: cmp.Or(found.Stalled, found.Unusable)}
	}
	return locationAt(f, copies.FileOf(best))
}

func locationAt(f meta.File, file disk.File) Location {
	return Location{File: f, Source: file.Path, Size: file.Size, ModTime: file.Modified()}
}
