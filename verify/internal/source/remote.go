package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
)

const maxRequest = 8 << 20

// An Origin makes the requests of a Remote.
type Origin interface {
	Name(file meta.File) string
	Open(ctx context.Context, span meta.Span, awaited <-chan struct{}) (io.ReadCloser, error)
}

// A Remote is a copy of a whole torrent on the network, with workers of its own.
type Remote struct {
	// Fetched counts the bytes that it has sent.
	Fetched atomic.Int64

	origin Origin
	// Each holds a token for a request in flight. Awaited ones never queue behind the others.
	ahead, awaited chan struct{}
}

// NewRemote returns a remote that has at most twice that many requests in flight.
func NewRemote(origin Origin, workers int) *Remote {
	return &Remote{origin: origin, ahead: make(chan struct{}, workers), awaited: make(chan struct{}, workers)}
}

// Varies reports whether the same request may bring other bytes, as from a redirector.
func (r *Remote) Varies() bool {
	origin, ok := r.origin.(interface{ Varies() bool })
	return ok && origin.Varies()
}

// CopyOf returns the remote's copy of a file. Its rank follows that of any copy on disk.
func (r *Remote) CopyOf(f meta.File) Copy {
	return Copy{Location: RemoteFile{Remote: r, File: f}, Rank: math.MaxInt32}
}

// A RemoteFile is one file of a Remote.
type RemoteFile struct {
	Remote *Remote
	File   meta.File
}

var _ interface {
	Location
	Reader
} = RemoteFile{}

// Name implements Location.
func (f RemoteFile) Name() string { return f.Remote.origin.Name(f.File) }

// Place implements Location.
func (RemoteFile) Place(span meta.Span) (int64, bool) { return span.Offset, true }

// ReadNow implements Reader.
func (RemoteFile) ReadNow([][]byte, int64) bool { return false }

// MaxRead implements Reader.
func (RemoteFile) MaxRead() int64 { return maxRequest }

// Pace implements Reader.
func (RemoteFile) Pace() Pace { return Network }

// Start implements Reader.
func (f RemoteFile) Start(read *Read) {
	go func() {
		workers := f.Remote.ahead
		select {
		case workers <- struct{}{}:
		case <-read.Context.Done():
			return
		case <-read.Awaited:
			workers = f.Remote.awaited
			select {
			case workers <- struct{}{}:
			case <-read.Context.Done():
				return
			}
		}
		defer func() { <-workers }()
		read.Finish(f.transfer(read))
	}()
}

var transferBuffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

func (f RemoteFile) transfer(read *Read) error {
	ctx, cancel := context.WithCancel(read.Context)
	defer cancel()
	body, err := f.Remote.origin.Open(ctx, meta.Span{File: f.File, Offset: read.Offset, Length: read.Length}, read.Awaited)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }() // the hash says whether the bytes are whole
	buffer := transferBuffers.Get().(*[128 << 10]byte)
	defer transferBuffers.Put(buffer)
	for left := read.Length; ; {
		n, err := body.Read(buffer[:min(int64(len(buffer)), left)])
		f.Remote.Fetched.Add(int64(n))
		left -= int64(n)
		switch {
		case !read.Deliver(buffer[:n]) || left == 0:
			return nil
		case errors.Is(err, io.EOF):
			return fmt.Errorf("%s ended %d bytes early", f.Name(), left)
		case err != nil:
			return err
		}
	}
}
