package store

import (
	"cmp"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// roomSize holds the largest piece that a torrent may have, and more. It is address
// space: only the pages in use take memory.
const roomSize = 1<<30 + 256<<20

// NewFile returns a nameless file for [Map].
func NewFile() (*os.File, error) {
	file, err := namelessFile()
	if err != nil {
		return nil, err
	}
	if err := file.Truncate(roomSize); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// Map returns the content of a file made by [NewFile], for [New].
func Map(file *os.File) ([]byte, error) {
	return unix.Mmap(int(file.Fd()), 0, roomSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
}

type extent struct{ start, end int }

// A room hands out the lowest free range, so the same pages are used over and over.
type room struct {
	memory []byte
	taken  []extent // in order
}

// take finds whole pages that end by limit.
func (r *room) take(size, limit int) (e extent, ok bool) {
	page := os.Getpagesize()
	size = (size + page - 1) / page * page
	i := 0
	for ; i < len(r.taken) && r.taken[i].start-e.start < size; i++ {
		e.start = r.taken[i].end
	}
	if size > limit-e.start {
		return e, false
	}
	e.end = e.start + size
	r.taken = slices.Insert(r.taken, i, e)
	return e, true
}

// give frees a range, and returns to the system what lies past keep.
func (r *room) give(e extent, keep int) {
	i, _ := slices.BinarySearchFunc(r.taken, e, func(a, b extent) int { return cmp.Compare(a.start, b.start) })
	r.taken = slices.Delete(r.taken, i, i+1)
	if e.end > keep {
		discard(r.memory[max(e.start, keep):e.end])
	}
}
