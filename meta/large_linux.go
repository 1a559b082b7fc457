package meta

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// makeLarge is make for a slice that may be very large. Page faults are most of the cost
// of loading a large torrent, and huge pages, where the system allows them, save nearly all.
func makeLarge[T any](length, capacity int) []T {
	const worthwhile = 8 << 20
	slice := make([]T, length, capacity)
	start := unsafe.SliceData(slice)
	if size := capacity * int(unsafe.Sizeof(*start)); size >= worthwhile {
		toPageBoundary := -int(uintptr(unsafe.Pointer(start))) & (os.Getpagesize() - 1)
		memory := unsafe.Slice((*byte)(unsafe.Pointer(start)), size)
		_ = unix.Madvise(memory[toPageBoundary:], unix.MADV_HUGEPAGE) // only a hint
	}
	return slice
}
