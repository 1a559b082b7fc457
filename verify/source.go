package verify

import (
	"context"
	"io"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A Source is a copy of one torrent's content that is slow, costly or only sometimes
// there, such as a web server. It is asked only for what no copy on disk can give, and
// nothing that it returns is trusted. Its methods are called concurrently.
//
// Bytes that fail their hash are not asked of it again, unless it also has a method
// Varies() bool that returns true.
type Source interface {
	// Name says where the source keeps a file. It is shown in reports, so it must hold
	// no secret, and it must not wait for anything.
	Name(file meta.File) string
	// Open returns the bytes of a request, or fails with an error that says why. One
	// that matches [io/fs.ErrNotExist] means that the source lacks the whole file.
	// Retries and time limits are the source's business. ctx covers the reading too.
	Open(ctx context.Context, request Request) (io.ReadCloser, error)
}

// A Request is a range of one file, never empty and never padding.
type Request struct {
	meta.Span
	// Awaited is closed once a reader waits for the bytes. Until then they are only
	// being read ahead. It may be nil.
	Awaited <-chan struct{}
}

// An Extent is bytes of one file that have just matched their hash.
type Extent struct {
	meta.Span
	// Slices hold the bytes in order. They must not be modified, nor kept.
	Slices [][]byte
	// Source is the path or the [Source.Name] that they were read from.
	Source string
	// Fetched is whether that was a [Source].
	Fetched bool
}

func extentOf(e pipeline.Extent) Extent {
	return Extent{Span: e.Span, Slices: e.Slices, Source: e.From.Name(), Fetched: e.From.IsRemote()}
}

// An origin is a Source as the parts know it.
type origin struct{ Source }

func (o origin) Open(ctx context.Context, span meta.Span, awaited <-chan struct{}) (io.ReadCloser, error) {
	return o.Source.Open(ctx, Request{span, awaited})
}

func (o origin) Varies() bool {
	source, ok := o.Source.(interface{ Varies() bool })
	return ok && source.Varies()
}

func (o Options) network() *fetch.Network {
	var mirrors []source.Origin
	for _, mirror := range o.Mirrors {
		mirrors = append(mirrors, origin{mirror})
	}
	if o.LastResort == nil {
		return fetch.NewNetwork(mirrors, nil)
	}
	return fetch.NewNetwork(mirrors, origin{o.LastResort})
}
