// Package rig joins the parts below the loader for the tests of those above.
package rig

import (
	"bytes"
	"context"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// A Rig is a pipeline and what it stands on.
type Rig struct {
	*pipeline.Pipeline
	Disk *disk.Disk
	Pool *hashing.Pool
}

// New returns a rig for copies of a torrent. The network may be nil.
func New(tb testing.TB, made *fixture.Torrent, network *fetch.Network, dirs ...string) Rig {
	tb.Helper()
	t := fixture.Parse(tb, made)
	r := Rig{Disk: disk.New(false), Pool: hashing.NewPool(2)}
	hashed := new(atomic.Int64)
	table := states.NewTable(t, network.First())
	found := copies.New(copies.NewShared(r.Disk, r.Pool).Places(t, copies.Where{Dirs: dirs}, hashed))
	found.Watch(table)
	chooser := choose.New(choose.Options{Torrent: t, Copies: found, States: table, Log: &states.Log{}, Remotes: network.Remotes(), Hashed: hashed})
	r.Pipeline = &pipeline.Pipeline{Chooser: chooser, Network: network}
	return r
}

// A Server is a remote copy in memory.
type Server struct {
	Label string
	Files map[string][]byte
	// Before, unless nil, may delay or fail a request.
	Before func(ctx context.Context, span meta.Span, awaited <-chan struct{}) error

	mu       sync.Mutex
	requests []meta.Span
}

// Serve returns a server that has its own copy of a torrent's files.
func Serve(label string, made *fixture.Torrent) *Server {
	s := &Server{Label: label, Files: map[string][]byte{}}
	for _, f := range made.Files {
		s.Files[f.Path] = bytes.Clone(f.Data)
	}
	return s
}

// Name implements source.Origin.
func (s *Server) Name(f meta.File) string { return s.Label + "/" + f.Path() }

// Open implements source.Origin.
func (s *Server) Open(ctx context.Context, span meta.Span, awaited <-chan struct{}) (io.ReadCloser, error) {
	s.mu.Lock()
	s.requests = append(s.requests, span)
	s.mu.Unlock()
	if s.Before != nil {
		if err := s.Before(ctx, span, awaited); err != nil {
			return nil, err
		}
	}
	data, found := s.Files[span.File.Path()]
	if !found {
		return nil, fs.ErrNotExist
	}
	return io.NopCloser(io.NewSectionReader(bytes.NewReader(data), span.Offset, span.Length)), nil
}

// Asked returns how many requests there have been, and for how many bytes.
func (s *Server) Asked() (requests int, size int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, span := range s.requests {
		size += span.Length
	}
	return len(s.requests), size
}
