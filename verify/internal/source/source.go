// Package source describes the places that may hold a torrent's bytes, and the reads
// that are under way in them. Nothing that comes from a source is trusted.
package source

import (
	"math"

	"github.com/torrentfs/torrentfs/meta"
)

// A Location is a file, on disk or on the network, that may hold bytes of a torrent. Locations
// are comparable, and one that is found again unchanged equals the earlier one. Each is a
// Reader or a Mapper.
type Location interface {
	// Name says where it is, for people.
	Name() string
	// Place returns the offset of a span in the source, if all of it is there.
	Place(span meta.Span) (offset int64, ok bool)
}

// A Reader is a source that can be read. None of its methods waits for anything.
type Reader interface {
	// ReadNow fills the buffers in turn if their bytes are in memory.
	ReadNow(buffers [][]byte, offset int64) bool
	// Start hands a read to the source's own workers, which will finish it.
	Start(read *Read)
	// MaxRead is the most that one read may ask for.
	MaxRead() int64
	Pace() Pace
}

// A Viewer is a source whose bytes can be looked at where they lie. They may change meanwhile,
// or vanish and fault, so they can be checked but never served.
type Viewer interface {
	// View reports false unless the whole range is in memory.
	View(offset, length int64) (data []byte, done func(), ok bool)
}

// A Mapper is a source whose bytes lie scattered in another.
type Mapper interface {
	// Map says where the bytes from an offset on are, and how many lie together.
	Map(offset int64) (in Reader, at, length int64)
}

// Resolve is [Mapper.Map] for any source.
func Resolve(s Location, offset int64) (in Reader, at, length int64) {
	if mapper, ok := s.(Mapper); ok {
		return mapper.Map(offset)
	}
	return s.(Reader), offset, math.MaxInt64
}

// A Pace says how a source is best read.
type Pace int32

// The paces.
const (
	// Slow is read in order, in long runs.
	Slow Pace = iota
	// Fast is faster than one hash stream, and is not slowed by jumps.
	Fast
	// Cached is in the kernel's cache, where even small reads are cheap.
	Cached
	// Network is read in large requests, many at once.
	Network
)

// FillsLanes reports whether several pieces should be read side by side.
func (p Pace) FillsLanes() bool { return p == Fast || p == Cached }

// A Match says how sure it is that a source is meant to be a file of the torrent.
type Match uint8

// The matches. The bytes of any count if they have the right hash.
const (
	// Sure has the file's name, or some of its hashes.
	Sure Match = iota
	// Likely has its size and a similar name. It is never served unchecked.
	Likely
	// Guess may be anything, so its failing to match says nothing about the file.
	Guess
)

// A Copy is a source of one file.
type Copy struct {
	Location
	// Rank orders copies. Those of one rank lie together, as under one root.
	Rank  int32
	Match Match
	// Twin is set for a name such as NAME.part. Its rank follows that of NAME.
	Twin bool
	// Renamed is set for a name that a client has recorded in place of the torrent's.
	Renamed bool
	// Recorded is set for the very file that a client's records name.
	Recorded bool
}

// IsFile reports whether c stands for the file, and not just for its edges as a part file does.
func (c Copy) IsFile() bool {
	_, scattered := c.Location.(Mapper)
	return !scattered
}

// IsIdentified reports whether c is meant to be the file itself, and is more than a guess.
func (c Copy) IsIdentified() bool { return c.IsFile() && c.Match != Guess }

// IsRemote reports whether c is on the network.
func (c Copy) IsRemote() bool {
	_, remote := c.Location.(RemoteFile)
	return remote
}

// HoldsAll reports whether c is long enough for every byte of a file.
func (c Copy) HoldsAll(f meta.File) bool {
	_, ok := c.Place(Whole(f))
	return ok && c.IsFile()
}

// Whole returns all of a file.
func Whole(f meta.File) meta.Span { return meta.Span{File: f, Length: f.Size()} }
