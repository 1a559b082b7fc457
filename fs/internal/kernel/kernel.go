// Package kernel connects a file system to the kernel's FUSE driver: it mounts, takes
// requests, and decides when a request has waited long enough.
//
// go-fuse decodes and encodes the messages. On Linux the loop around it is our own, for
// two reasons. go-fuse's allocates a buffer for each read, in pools for every size,
// although our replies come straight from the cache. And it cancels a request at any
// signal, even one that the caller means to live through.
//
// Our loop rests on [fuse.ProtocolServer] and its HandleRequest, which go-fuse marks as
// experimental and "not subject to API stability". Read their changes before upgrading it.
//
// A handler's cancel channel closes when it should stop waiting and return EINTR.
//
// # Dying cleanly
//
// The connection ends, and callers get ENOTCONN, once the last thread that holds
// /dev/fuse has exited. A thread can't exit while it waits for the mount: for an answer,
// or for a page or directory that is locked until some answer comes. Most notifications
// can wait so. The server must therefore neither notify nor touch its own mount, except
// by [Conn.Store] and [Conn.OnOwnThread].
package kernel

import (
	"log"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// ReservedName is the name at a mount's root whose lookups go-fuse answers by itself.
const ReservedName = ".go-fuse-epoll-hack"

// Options shape a mount, which is always ro, nosuid and nodev.
type Options struct {
	// Name and Subtype are shown in the mount table.
	Name, Subtype string
	// AllowOther lets all users in, as far as the modes allow.
	AllowOther          bool
	NoExec, NoSymFollow bool
	// AutoUnmount removes the mount if the process dies.
	AutoUnmount bool
	// SELinux holds context= and its like, as mount(2) takes them.
	SELinux string
	// MaxRead is the most that one request asks for.
	MaxRead int
	// InOrder keeps the kernel from reading ahead with several requests at once.
	InOrder bool
	// Logger is told of faults, and with Debug of every request.
	Logger *log.Logger
	Debug  bool
	// Recovered gives the answer to a request whose handler has panicked.
	Recovered func(cause any) fuse.Status
}

// maxBackground is how many read-ahead requests may be under way. At this limit the
// kernel holds up the readers of every file, so it must be far more than a stalled disk
// is likely to collect.
const maxBackground = 4096

func (o Options) protocol() *fuse.MountOptions {
	return &fuse.MountOptions{
		MaxWrite:                 o.MaxRead, // It caps reads too.
		MaxBackground:            maxBackground,
		SyncRead:                 o.InOrder,
		EnableSymlinkCaching:     true,
		ExplicitDataCacheControl: true,
		ExtraCapabilities:        fuse.CAP_DIRECT_IO_ALLOW_MMAP | fuse.CAP_EXPORT_SUPPORT,
		Debug:                    o.Debug,
		Logger:                   o.Logger,
		PanicHandler:             o.Recovered,
	}
}

// A Device identifies a mounted file system.
type Device struct{ Major, Minor int }
