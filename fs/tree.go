package fs

import (
	"context"
	"io"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A tree is one torrent in a mount.
type tree struct {
	system  *fileSystem
	slot    uint32
	torrent *meta.Torrent

	// These are under system.mu.
	lookups uint64 // of all its nodes together
	retired bool
	raw     map[nodeID]*rawValue

	mu       sync.Mutex
	openData func() (*verify.Data, error)
	data     *verify.Data
	ready    atomic.Pointer[verify.Data] // data, for those who can't wait for mu while it is opened

	statuses     snapshots
	metadataSize func() int64
}

func (s *fileSystem) newTree(slot uint32, t *meta.Torrent, openData func() (*verify.Data, error)) *tree {
	return &tree{
		system: s, slot: slot, torrent: t, openData: openData,
		metadataSize: sync.OnceValue(func() int64 { return measure(t.WriteJSON) }),
	}
}

func (t *tree) at(kind nodeKind, index int) placed {
	return placed{t, nodeID(t.slot)<<slotShift | nodeID(kind)<<indexBits | nodeID(index)}
}

// root returns what stands for the torrent: in a library, as an entry of its root.
func (t *tree) root(inLibrary bool) node {
	switch {
	case !t.system.options.FilesOnly:
		return t.top(rootIndex)
	case inLibrary && t.torrent.SingleFile:
		return t.entry(t.torrent.File(0).Entry())
	}
	return t.entry(t.torrent.Root())
}

// node needs system.mu.
func (t *tree) node(id nodeID) node {
	switch id.kind() {
	case kindTop:
		return t.top(id.index())
	case kindEntry:
		return t.entry(t.torrent.Entry(id.index()))
	case kindRaw:
		return t.raw[id].node()
	default:
		return t.pieceHash(id.kind(), id.index())
	}
}

// content opens the torrent's data on first use.
func (t *tree) content() (data *verify.Data, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.data == nil {
		t.data, err = t.openData()
		t.ready.Store(t.data)
	}
	return t.data, err
}

// contentWithin is content for a request, which may give up on a disk that hangs.
func (t *tree) contentWithin(ctx context.Context) (*verify.Data, error) {
	if data := t.ready.Load(); data != nil {
		return data, nil
	}
	return await(ctx, t.system, t.content)
}

// closeIfDone needs system.mu.
func (t *tree) closeIfDone() {
	if t.retired && t.lookups == 0 {
		// Not under the lock that every request takes: content may be waiting for a disk.
		go func() {
			t.mu.Lock()
			defer t.mu.Unlock()
			if t.data != nil {
				_ = t.data.Close() // never fails
			}
		}()
	}
}

// guard takes a mode's rights from group and others, if they can get in at all.
func (t *tree) guard(mode uint32) uint32 {
	if t.system.options.AllowOther {
		return mode &^ 0o077
	}
	return mode
}

// measure returns how many bytes a function writes.
func measure(write func(io.Writer) error) int64 {
	var c counter
	_ = write(&c) // a counter never fails
	return int64(c)
}

type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}
