package disk

import (
	"errors"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// holeWindow is how much of a file is mapped at once. That happens before any of it is
	// read, since allocated space that the kernel has read ahead counts as data.
	holeWindow = 1 << 30
	// minAllocated is the size from which a file is asked even if it has all its blocks,
	// as it does after fallocate.
	minAllocated = 8 << 20
	maxHoleMaps  = 256
	// holeLifetime is for writers, such as those through mmap, that leave a file's times alone.
	holeLifetime = time.Second
)

// holeMaps are the holes of the files that were last asked about.
type holeMaps struct {
	mu   sync.Mutex
	maps map[window]*holeMap
}

type window struct {
	file  File
	start int64
}

type holeMap struct {
	holes  [][2]int64 // start and end, in order
	mapped time.Time
}

// IsHole reports whether the file system says that a range holds only zeros. It reports false if it can't tell.
func (f File) IsHole(lookup Lookup, offset, length int64) bool {
	mayHaveHoles := f.sparse || f.Size >= minAllocated
	if !mayHaveHoles || f.MayHang() {
		return false
	}
	for end := offset + length; offset < end; {
		holes := f.holesIn(lookup, window{f, offset / holeWindow * holeWindow})
		i := sort.Search(len(holes), func(i int) bool { return holes[i][1] > offset })
		if i == len(holes) || holes[i][0] > offset {
			return false
		}
		offset = holes[i][1]
	}
	return true
}

func (f File) holesIn(lookup Lookup, w window) [][2]int64 {
	all := &f.drive.disk.holes
	all.mu.Lock()
	known := all.maps[w]
	all.mu.Unlock()
	// Without holes, being out of date does no harm.
	if known != nil && len(known.holes) == 0 {
		return nil
	}
	if known != nil && lookup.Accepts(known.mapped, holeLifetime) {
		return known.holes
	}
	fresh := &holeMap{mapped: time.Now()}
	var err error
	fresh.holes, err = onWorker(lookup, f.drive.area, f.Path, w.mapHoles)
	if err != nil {
		return nil
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.maps == nil || len(all.maps) >= maxHoleMaps {
		all.maps = map[window]*holeMap{}
	}
	all.maps[w] = fresh
	return fresh.holes
}

func (w window) mapHoles(steps *atomic.Int64) (holes [][2]int64, _ error) {
	descriptors := w.file.drive.disk.descriptors
	defer descriptors.reserve()()
	open, err := w.file.drive.open(w.file, false)
	if err != nil {
		return nil, err
	}
	defer descriptors.put(open)
	end := min(w.start+holeWindow, w.file.Size)
	for at := w.start; at < end; {
		start, err := unix.Seek(open.fd, at, unix.SEEK_HOLE)
		if err != nil || start < at || start >= end {
			break
		}
		at, err = unix.Seek(open.fd, start, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			at = end
		} else if err != nil || at <= start {
			break
		}
		holes = append(holes, [2]int64{start, at})
		steps.Add(1)
	}
	return holes, nil
}
