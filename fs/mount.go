// Package fs shows torrents as a read-only FUSE file system: their metadata as text
// files, and their verified content under files/.
//
// The directories and files come from an internal package that knows nothing of FUSE. This
// one adds what the kernel needs: counted lookups, handles, attributes, caching and mounting.
//
// A program should not read its own mount. A page fault or an exec inside the mount
// can stop the very threads that would serve it; use package verify's io/fs.FS instead.
package fs

import (
	"cmp"
	iofs "io/fs"
	"log/slog"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/fs/internal/kernel"
	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// Options shape a mount. The zero value shows the whole tree to the mounting user alone.
type Options struct {
	// FilesOnly shows only what files/ holds.
	FilesOnly bool
	// AllowOther lets other users in, as far as the modes allow. Whatever can hold a
	// tracker's passkey is then readable by the owner alone.
	AllowOther bool
	// AllowRoot lets root in, besides the owner. AllowOther includes it.
	AllowRoot bool
	// DirectIO keeps content out of the kernel's cache, which is faster for large reads
	// and slower for small ones.
	DirectIO bool
	// NoExec keeps files from being run.
	NoExec bool
	// NoSymFollow keeps symlinks from being followed.
	NoSymFollow bool
	// AutoUnmount removes the mount even if the process is killed. It needs fusermount3.
	AutoUnmount bool
	// FSName, unless empty, stands in the mount table for the torrent's path.
	FSName string
	// SELinux holds the options context, fscontext, defcontext and rootcontext, as
	// mount(8) spells them. It is ignored where SELinux is off.
	SELinux string
	// UID and GID own every file. If nil, they are the process's.
	UID, GID *uint32
	// Umask is cleared from every mode.
	Umask iofs.FileMode
	// Logger, unless nil, is told of faults in serving. If it takes [slog.LevelDebug],
	// it gets every FUSE request too.
	Logger *slog.Logger
}

func (o Options) logger() *slog.Logger { return cmp.Or(o.Logger, slog.New(slog.DiscardHandler)) }

func (o Options) treeOptions() tree.Options {
	return tree.Options{FilesOnly: o.FilesOnly, Reserved: []string{kernel.ReservedName}, Logger: o.Logger}
}

// MountTorrents shows a library at an empty directory, and returns once the tree can be read.
// One torrent is shown at the root. A collection shows each torrent under its name, and
// follows the library as torrents come and go, closing those that have left once they are out
// of use. The caller closes lib after [Server.Wait].
func MountTorrents(mountpoint string, lib *library.Library, options Options) (*Server, error) {
	return mountTorrents(mountpoint, lib, options, func() {})
}

// mountTorrents calls ended once the mount is gone, before [Server.Wait] returns.
func mountTorrents(mountpoint string, lib *library.Library, options Options, ended func()) (*Server, error) {
	shown, err := tree.OfLibrary(lib, options.treeOptions())
	if err != nil {
		return nil, err
	}
	return serve(mountpoint, lib.Name(), newFileSystem(shown, options), lib.Engine(), ended)
}

// Mount shows a torrent at an empty directory, and returns once the tree can be read.
// data is the torrent's content; if it is nil, files can be listed but not opened.
func Mount(mountpoint string, t *meta.Torrent, data *verify.Data, options Options) (*Server, error) {
	if data == nil {
		var err error
		data, err = verify.Open(t, verify.Options{})
		if err != nil {
			return nil, err
		}
	}
	shown := tree.OfTorrent(openedTorrent{t, data}, options.treeOptions())
	return serve(mountpoint, t.Path, newFileSystem(shown, options), data.Engine(), func() {})
}

// An openedTorrent is a [tree.Torrent] whose data the caller of [Mount] opened, and will close.
type openedTorrent struct {
	meta *meta.Torrent
	data *verify.Data
}

func (t openedTorrent) Meta() *meta.Torrent         { return t.meta }
func (t openedTorrent) Data() (*verify.Data, error) { return t.data, nil }
func (t openedTorrent) OpenedData() *verify.Data    { return t.data }
func (openedTorrent) Entry() *clients.Entry         { return &clients.Entry{} }
func (openedTorrent) Close() error                  { return nil }
