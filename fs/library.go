package fs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Library is a directory of torrents, with how to read them and their data.
type Library struct {
	// Dir holds the torrents: those that [clients.Read] finds. So it may also be a client's
	// state directory or database.
	Dir string
	// Load applies to each torrent.
	Load []meta.Option
	// Data applies to each torrent too, with the Hints that its client recorded. They all
	// share one engine.
	Data verify.Options
	// NoResume ignores what a client recorded, and AllFiles just that it deselected files.
	NoResume, AllFiles bool
	// Open, unless nil, stands in for [verify.Open], and may change the options. Unless nil,
	// release is called once, when the torrent leaves or the mount ends. Files that are open
	// then can still be read, so the library closes the data later.
	Open func(*meta.Torrent, verify.Options) (data *verify.Data, release func(), err error)
	// Eager opens each torrent's data as it appears, rather than on first use.
	Eager bool
}

// MountLibrary shows each torrent of a directory under its name, and follows the
// directory as torrents come and go, and as their client renames and moves their files.
// Bad ones are logged and skipped. [MountTorrents] does the same for any library.
func MountLibrary(mountpoint string, source Library, options Options) (*Server, error) {
	if err := source.checkDataDirs(); err != nil {
		return nil, err
	}
	lib, err := source.open(options.Logger)
	if err != nil {
		return nil, err
	}
	mounted, unmounted := context.WithCancel(context.Background())
	closeLibrary := func() {
		unmounted()
		_ = lib.Close() // It saves nothing, so nothing is lost.
	}
	server, err := mountTorrents(mountpoint, lib, options, closeLibrary)
	if err != nil {
		closeLibrary()
		return nil, err
	}
	if source.Eager {
		go openEagerly(mounted, lib, options.logger())
	}
	return server, nil
}

// open follows l.Dir. If that can't be listed, the error is the one that package clients gives.
func (l Library) open(logger *slog.Logger) (*library.Library, error) {
	// Package library would take anything but a collection for a single torrent.
	if !clients.IsCollection(l.Dir) {
		if err := l.listingError(); err != nil {
			return nil, err
		}
	}
	dir := l.Dir
	if dir == location.StandardInput {
		dir = "./" + dir
	}
	lib, err := library.Open(context.Background(), []string{dir}, library.Options{
		Follow:   true,
		Load:     l.Load,
		NoResume: l.NoResume,
		AllFiles: l.AllFiles,
		Engine:   l.Data.Engine,
		Logger:   logger,
		OpenData: l.openData,
	})
	if err != nil {
		return nil, cmp.Or(l.listingError(), err)
	}
	return lib, nil
}

func (l Library) listingError() error {
	_, err := clients.NewCollection(l.Dir, clients.Options{Load: l.Load, NoResume: l.NoResume}).Read()
	return err
}

func (l Library) checkDataDirs() error {
	if l.Data.AllowAbsent {
		return nil
	}
	for _, dir := range l.Data.Dirs {
		if _, err := os.Stat(dir); err != nil {
			return fmt.Errorf("can't use the data: %w", err)
		}
	}
	return nil
}

// openData opens a torrent with l.Data, and with the hints and the engine that the library gives.
func (l Library) openData(t *meta.Torrent, given verify.Options) (data *verify.Data, release func(), err error) {
	options := l.Data
	options.Hints = given.Hints
	options.Engine = given.Engine
	options.AllowAbsent = true // A directory that goes later must not stop torrents from opening.
	if options.Logger != nil {
		options.Logger = options.Logger.With("torrent", t.Name)
	}
	if l.Open != nil {
		return l.Open(t, options)
	}
	data, err = verify.Open(t, options)
	return data, nil, err
}

// openEagerly opens the data of each torrent as it appears, until ctx ends.
func openEagerly(ctx context.Context, lib *library.Library, logger *slog.Logger) {
	changed := make(chan struct{}, 1)
	stop := lib.OnChange(func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	})
	defer stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
		for _, t := range lib.Torrents() {
			_, err := t.Data()
			if ctx.Err() != nil {
				return
			}
			// A torrent is closed if it has left the library meanwhile.
			if err != nil && !errors.Is(err, os.ErrClosed) {
				logger.Error("can't open the data", "torrent", t.Meta().Name, "cause", err)
			}
		}
	}
}
