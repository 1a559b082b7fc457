package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/fs"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

func readSaveDir(c *cli.Context) (string, error) {
	if !c.IsSet(flagSave) {
		return "", nil
	}
	if c.String(flagSave) == "" || isURL(c.String(flagSave)) {
		return "", usageError("--save takes a directory")
	}
	return filepath.Abs(c.String(flagSave))
}

func nearestExisting(path string) string {
	for !exists(path) && path != filepath.Dir(path) {
		path = filepath.Dir(path)
	}
	return path
}

// prepare does what may take long or wait for input. It returns the step that mounts, and the
// one that follows the unmounting.
func (r *mountRequest) prepare(ctx context.Context) (mount func() (*fs.Server, error), release func(), err error) {
	if holdsMany(r.source) {
		return r.mountLibrary, func() {}, r.prepareLibrary(ctx)
	}
	entries := r.torrentsAt(ctx, r.source)
	e := entries[0]
	if e.Err != nil {
		return nil, nil, e.Err
	}
	if isURL(r.source) {
		e.Path = publicName(r.source)
		e.Torrent.Path = e.Path // for the mount table and status.json
	}
	if r.saveDir != "" {
		if root, err := os.Stat(filepath.Join(r.saveDir, e.Torrent.Name)); err == nil && liesUnder(r.point, root) {
			return nil, nil, fmt.Errorf("--save would write %q where the mount point is; mount somewhere else", e.Torrent.Name)
		}
	}
	// The warnings are for --data alone: an empty --save directory is as it should be.
	local, err := verify.Open(e.Torrent, r.optionsFor(e))
	if err != nil {
		return nil, nil, err
	}
	defer local.Close()
	warnAboutEntries(entries)
	if !r.data.Search {
		warnAbout(e.Path, local.Warnings())
	}
	r.warnIfSeedless(e)
	if err := r.prepareSources(ctx, e.Torrent); err != nil {
		return nil, nil, err
	}
	data, release, err := r.open(e.Torrent, r.optionsFor(e))
	return func() (*fs.Server, error) { return fs.Mount(r.point, e.Torrent, data, r.tree) }, release, err
}

func (r *mountRequest) prepareLibrary(ctx context.Context) error {
	if r.pin != "" {
		for _, e := range r.torrentsAt(ctx, r.source) {
			if e.Err != nil {
				return e.Err
			}
		}
	}
	return r.prepareSources(ctx, nil)
}

func (r *mountRequest) prepareSources(ctx context.Context, only *meta.Torrent) (err error) {
	if r.saveDir != "" {
		if r.saver, err = repair.NewSaver(r.saveDir, r.data.Logger); err != nil {
			return fmt.Errorf("--save %q: %w", r.saveDir, withoutPath(err))
		}
	}
	r.warnAboutServers(ctx, only)
	return nil
}

// open is [verify.Open] with the network and --save.
func (r *mountRequest) open(t *meta.Torrent, options verify.Options) (data *verify.Data, release func(), err error) {
	if err := r.checkPin(t); err != nil { // for one that joins a directory later
		return nil, nil, err
	}
	finishSaving := func() {}
	if r.saver != nil {
		finishSaving = r.saver.Attach(t, &options)
	}
	leaveSwarm := r.equip(t, &options)
	release = func() {
		leaveSwarm()
		finishSaving()
	}
	if data, err = verify.Open(t, options); err != nil {
		release()
		return nil, nil, err
	}
	return data, release, nil
}

func (r *mountRequest) mountLibrary() (*fs.Server, error) {
	library := r.library(r.source)
	library.Open, library.Eager = r.open, r.peers.seeds()
	server, err := fs.MountLibrary(r.point, library, r.tree)
	// An error that is about the torrents is the only kind that comes unwrapped.
	if named, ok := errors.AsType[*os.PathError](err); ok && named.Error() == err.Error() && strings.HasPrefix(named.Path, r.source) {
		return nil, unreadable(r.source, err)
	}
	return server, err
}
