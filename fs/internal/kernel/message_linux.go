package kernel

import (
	"os"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// The operations that the loop looks into, numbered as in <linux/fuse.h>.
const (
	opForget      = 2
	opRead        = 15
	opGetXAttr    = 22
	opListXAttr   = 23
	opInit        = 26
	opReadDir     = 28
	opInterrupt   = 36
	opIoctl       = 39
	opBatchForget = 42
	opReadDirPlus = 44
)

const headerSize = int(unsafe.Sizeof(fuse.OutHeader{}))

var pageSize = uint32(os.Getpagesize())

// as views the start of a message as one of the protocol's structs.
func as[T any](message []byte) *T {
	var zero T
	return (*T)(unsafe.Pointer(unsafe.SliceData(message[:unsafe.Sizeof(zero)])))
}

func bytesOf[T any](value *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(value)), unsafe.Sizeof(*value))
}

// FillsCache reports whether a read's bytes will go to the page cache. Only the other,
// direct reads name their lock owner.
func FillsCache(in *fuse.ReadIn) bool { return in.ReadFlags&fuse.READ_LOCKOWNER == 0 }

// isReadAhead reports whether a read may fail unnoticed: the kernel asks again, a page
// at a time, for what a reader needs. A read of one page may be that second try.
func isReadAhead(in *fuse.ReadIn) bool { return FillsCache(in) && in.Size > pageSize }
