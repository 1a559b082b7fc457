// Package faulty stands in for a slow or failing disk: a FUSE mount of a directory
// that asks a hook before each read.
package faulty

import (
	"context"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

// A Hook may take its time. If it returns an error, the read fails with that.
type Hook func(path string, offset int64, length int) syscall.Errno

// Mount shows dir at point, uncached.
func Mount(dir, point string, hook Hook) (*fuse.Server, error) {
	return mount(dir, point, behaviour{hook, fuse.FOPEN_DIRECT_IO}, nil)
}

// MountCached is like [Mount], but the kernel caches and reads ahead as it does for a disk.
func MountCached(dir, point string, hook Hook) (*fuse.Server, error) {
	return mount(dir, point, behaviour{hook, fuse.FOPEN_KEEP_CACHE}, new(time.Hour))
}

func mount(dir, point string, b behaviour, lifetime *time.Duration) (*fuse.Server, error) {
	root := &fs.LoopbackRoot{Path: dir}
	return fs.Mount(point, &node{&fs.LoopbackNode{RootData: root}, b}, &fs.Options{
		EntryTimeout: lifetime, AttrTimeout: lifetime, NegativeTimeout: lifetime,
		MountOptions: fuse.MountOptions{DirectMount: true, MaxWrite: 1 << 20, DisableSplice: true},
	})
}

type behaviour struct {
	hook      Hook
	openFlags uint32
}

type node struct {
	*fs.LoopbackNode
	behaviour
}

func (n *node) WrapChild(_ context.Context, child fs.InodeEmbedder) fs.InodeEmbedder {
	return &node{child.(*fs.LoopbackNode), n.behaviour}
}

func (n *node) Open(ctx context.Context, flags uint32) (fs.FileHandle, uint32, syscall.Errno) {
	inner, _, errno := n.LoopbackNode.Open(ctx, flags&syscall.O_ACCMODE) // O_DIRECT stops here
	if errno != 0 {
		return nil, 0, errno
	}
	// Hiding the inner handle's other methods keeps the kernel from passing reads through.
	return &handle{inner.(fs.FileReader), inner.(fs.FileReleaser), n}, n.openFlags, 0
}

type handle struct {
	reader fs.FileReader
	fs.FileReleaser
	node *node
}

func (h *handle) Read(ctx context.Context, dest []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	if errno := h.node.hook(h.node.Path(nil), offset, len(dest)); errno != 0 {
		return nil, errno
	}
	return h.reader.Read(ctx, dest, offset)
}
