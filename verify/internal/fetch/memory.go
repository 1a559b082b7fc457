package fetch

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// A memory is blocks outside the cache, for the length of an attempt. They are mapped, so they
// cost nothing until a remote sends something, and are gone as soon as they are freed.
type memory struct {
	blocks [][]byte
	mapped []byte
}

func newMemory(blocks int) memory {
	size := blocks * hashing.BlockSize
	mapped, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	all := mapped
	if err != nil {
		all = make([]byte, size)
	}
	return memory{blocks: slices.Collect(slices.Chunk(all, hashing.BlockSize)), mapped: mapped}
}

func (m memory) free() {
	if m.mapped != nil {
		_ = unix.Munmap(m.mapped) // it fails only for what is not mapped
	}
}
