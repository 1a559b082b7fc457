package store

import (
	"cmp"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// fileSize holds the largest piece that a torrent may have, and more. It is address
// space: only the pages in use take memory.
const fileSize = 1<<30 + 256<<20

// NewFile returns a nameless file for [Map].
func NewFile() (*os.File, error) {
	file, err := namelessFile()
	if err != nil {
		return nil, err
	}
	if err := file.Truncate(fileSize); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// Map returns the content of a file made by [NewFile], for [New].
func Map(file *os.File) ([]byte, error) {
	return unix.Mmap(int(file.Fd()), 0, fileSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
}

type extent struct{ start, end int }

// An allocator hands out the lowest free range, so the same pages are used over and over.
type allocator struct {
	memory []byte
	taken  []extent // in order
}

// take finds whole pages that end by limit.
func (a *allocator) take(size, limit int) (e extent, ok bool) {
	page := os.Getpagesize()
	size = (size + page - 1) / page * page
	i := 0
	for _, next := range a.taken {
		if next.start-e.start >= size { // it fits in the gap before next
			break
		}
		e.start = next.end
		i++
	}
	if size > limit-e.start {
		return e, false
	}
	e.end = e.start + size
	a.taken = slices.Insert(a.taken, i, e)
	return e, true
}

// free makes a range available again. The part of it past keep goes back to the system.
func (a *allocator) free(e extent, keep int) {
	i, _ := slices.BinarySearchFunc(a.taken, e, func(x, y extent) int { return cmp.Compare(x.start, y.start) })
	a.taken = slices.Delete(a.taken, i, i+1)
	if e.end > keep {
		discard(a.memory[max(e.start, keep):e.end])
	}
}
