package fs

import (
	"fmt"
	"iter"
	"os"
	"sort"
	"sync/atomic"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// libraryLifetime is how long the kernel may remember which torrent a name means.
const libraryLifetime = 500 * time.Millisecond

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
// Bad ones are logged and skipped.
func MountLibrary(mountpoint string, source Library, options Options) (*Server, error) {
	for i := 0; !source.Data.AllowAbsent && i < len(source.Data.Dirs); i++ {
		if _, err := os.Stat(source.Data.Dirs[i]); err != nil {
			return nil, fmt.Errorf("can't use the data: %w", err)
		}
	}
	source.Data.AllowAbsent = true // one that goes later must not stop torrents from opening
	if source.Data.Engine == nil {
		source.Data.Engine = verify.NewEngine(verify.EngineOptions{})
	}
	l := &library{system: newFileSystem(options), source: source}
	l.status = &libraryStatus{library: l}
	l.shelf.Store(&shelf{})
	l.system.setRoot(l)
	l.system.usage = l.usage
	collection := clients.NewCollection(source.Dir, clients.Options{Load: source.Load, NoResume: source.NoResume})
	entries, err := collection.Read()
	if err != nil {
		return nil, err
	}
	if l.show(entries); len(entries) == 0 {
		l.system.logger.Warn("no torrent is there yet", "directory", source.Dir,
			"looked_for", "*.torrent, *.torrent.added, and the state of qBittorrent, Deluge, Transmission or rtorrent")
	}
	l.watcher = newWatcher(collection, l.system.logger)
	server, err := serve(mountpoint, source.Dir, l.system, source.Data.Engine, l.end)
	if err != nil {
		l.watcher.stop()
		return nil, err
	}
	go func() {
		l.openEagerly()
		l.watcher.follow(func(entries []*clients.Entry) {
			for _, name := range l.show(entries) {
				l.system.dropName(name)
			}
			l.openEagerly()
		})
	}()
	return server, nil
}

// library is the root of a mount of many torrents.
type library struct {
	system  *fileSystem
	source  Library
	watcher *watcher
	status  *libraryStatus
	shelf   atomic.Pointer[shelf]
	ended   atomic.Bool

	// These belong to show.
	lastSlot uint32
	logged   map[remark]bool
}

var (
	_ directory = (*library)(nil)
	_ volatile  = (*library)(nil)
)

func (*library) place() (*tree, nodeID)  { return nil, fuse.FUSE_ROOT_ID }
func (*library) parent() nodeID          { return fuse.FUSE_ROOT_ID }
func (*library) mode() uint32            { return directoryMode }
func (*library) size() int64             { return 0 }
func (*library) lifetime() time.Duration { return libraryLifetime }
func (l *library) modTime() time.Time    { return l.shelf.Load().changed }

func (l *library) lookup(name string) node {
	l.watcher.nudge()
	if name == libraryStatusName {
		return l.status
	}
	if b := l.shelf.Load().byName[name]; b != nil {
		return b.tree.root(true)
	}
	return nil
}

func (l *library) list(from int) iter.Seq[child] {
	l.watcher.nudge()
	books := l.shelf.Load().books
	return func(yield func(child) bool) {
		for _, b := range books[sort.Search(len(books), func(i int) bool { return int(books[i].tree.slot) >= from }):] {
			if !yield(child{int(b.tree.slot), b.name, b.tree.root(true), true}) {
				return
			}
		}
	}
}

func (l *library) usage() (bytes int64, files int) {
	for _, b := range l.shelf.Load().books {
		bytes, files = bytes+b.tree.torrent.TotalSize, files+b.tree.torrent.NumFiles()
	}
	return bytes, files
}

func (l *library) openEagerly() {
	if !l.source.Eager {
		return
	}
	for _, b := range l.shelf.Load().books {
		if b.tree.ready.Load() == nil && !l.ended.Load() {
			if _, err := b.tree.content(); err != nil {
				l.system.logger.Error("can't open the data", "torrent", b.name, "cause", err)
			}
		}
	}
}

func (l *library) end() {
	l.ended.Store(true)
	l.watcher.stop()
	for _, b := range l.shelf.Load().books {
		b.leave()
	}
}
