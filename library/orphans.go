package library

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/verify"
)

// ErrNoContent is a torrent that should have files on disk, and of which none was found.
var ErrNoContent = errors.New("none of its files was found")

// Orphans are the files in a directory that no torrent uses.
type Orphans struct {
	// Paths are absolute, and sorted.
	Paths []string
	// Warnings name the directories that could not be listed, and the torrents without a
	// client's record of which no file was found.
	Warnings []error
}

// FindOrphans lists the files under dir that no torrent uses, as [verify.FindOrphans] does. It
// reads the inputs as [Open] would, so that the list is never made from old records. All the
// torrents of the same clients count too, and their states are left out.
//
// People delete from the list, so it fails with a [*TorrentError] if any torrent or its records
// can't be read, or with one for [ErrNoContent] if a completed torrent is nowhere. Options that
// would hide torrents or records give an [*OptionError].
func FindOrphans(ctx context.Context, dir string, inputs []string, options Options) (*Orphans, error) {
	if err := options.checkForOrphans(); err != nil {
		return nil, err
	}
	began := time.Now()
	inputs = slices.Clone(inputs)
	for i, input := range inputs {
		if absolute, err := abspath.Of(input); err == nil && location.Exists(input) {
			inputs[i] = absolute
		}
	}
	l, err := Open(ctx, inputs, options)
	if err != nil {
		return nil, err
	}
	defer l.Close()
	entries, err := l.soundEntries()
	if err != nil {
		return nil, err
	}
	kept, err := clientsFiles(l.inputsOnDisk, entries)
	if err != nil {
		return nil, err
	}
	kept.Files = append(kept.Files, absolutePaths(l.inputsOnDisk)...)
	kept.ChangedSince = began
	downloads := make([]verify.Download, len(entries))
	for i, entry := range entries {
		downloads[i] = l.newTorrent(entry).download()
		downloads[i].Options.UseSavePaths = true // what the client itself uses always counts
	}
	found, err := verify.FindOrphans(ctx, dir, downloads, kept)
	if err != nil {
		return nil, pathOptionError("Orphans", dir, err)
	}
	orphans := &Orphans{Paths: found.Paths, Warnings: found.Unlisted}
	foundNothing := len(found.NotFound) == len(entries)
	for _, i := range found.NotFound {
		entry := entries[i]
		failure := &TorrentError{entry.Path, fmt.Errorf("%q: %w", entry.Torrent.Name, ErrNoContent)}
		switch {
		case isDownloading(entry) || hasNothingSelected(entry):
			continue
		case foundNothing || shouldBeFound(entry):
			return nil, failure
		}
		orphans.Warnings = append(orphans.Warnings, failure)
	}
	return orphans, nil
}

func (o Options) checkForOrphans() error {
	refuse := func(field string) error {
		return &OptionError{Field: field, Malformed: true, Err: errors.New("a list of orphans needs every torrent and its records")}
	}
	switch {
	case o.NoResume:
		return refuse("NoResume")
	case !o.Choose.choosesAll():
		return refuse("Choose")
	case o.Follow: // which counts a torrent that is there twice only once
		return refuse("Follow")
	}
	return nil
}

// soundEntries returns all that the inputs name and all in the same clients' states, unless any
// of them can't be read.
func (l *Library) soundEntries() ([]*clients.Entry, error) {
	if unreadable := l.Unreadable(); len(unreadable) > 0 {
		return nil, unreadable[0]
	}
	entries := l.contents.Load().readableEntries()
	// A collection has given the whole of its client's state already.
	if slices.ContainsFunc(l.inputsOnDisk, func(input string) bool { return !isCollection(input) }) {
		var err error
		entries, err = l.allEntries()
		if err != nil {
			return nil, newTorrentError(l.name, err)
		}
	}
	hidden, err := l.hiddenEntries(entries)
	if err != nil {
		return nil, err
	}
	entries = append(entries, hidden...)
	for _, entry := range entries {
		if entry.Err != nil {
			return nil, newTorrentError(entry.Path, entry.Err)
		}
		if bad := entry.ResumeErr; bad != nil {
			return nil, &TorrentError{bad.Path, fmt.Errorf("can't be read as resume data: %w", bad.Err)}
		}
	}
	return entries, nil
}

// shouldBeFound is true of a completed torrent, and of one whose client has lost its save path.
func shouldBeFound(entry *clients.Entry) bool {
	lacksSavePath := entry.State != "" && len(entry.Hints.SavePaths) == 0
	return entry.Completed != nil && *entry.Completed || lacksSavePath
}

// hasNothingSelected tells a torrent that counts as completed without a byte on disk.
func hasNothingSelected(entry *clients.Entry) bool {
	size := entry.Torrent.TotalSize
	for _, index := range entry.Hints.Skipped {
		size -= entry.Torrent.File(index).Size()
	}
	return size == 0
}
