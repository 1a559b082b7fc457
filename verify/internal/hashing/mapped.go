package hashing

import (
	"runtime/debug"

	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// minView is the least that is cheaper to map than to copy.
const minView = 1 << 20

// RunMapped is Run without the copying, for items that keep no bytes and are one run of a file, of
// at most limit bytes, in memory. It reports false if they are not, and they must then be run.
func (w *Worker) RunMapped(limit int64, items ...*Item) (ran bool) {
	var length int64
	for _, it := range items {
		// Mapped memory could change between two hashes of it.
		if len(it.Plan) != 1 || len(it.Keep) > 0 || it.Tree != nil {
			return false
		}
		part := &it.Plan[0]
		first := &items[0].Plan[0]
		wholePiece := !part.Hole && part.Span.Length == it.Piece.Length
		follows := part.Location == first.Location && part.From == first.From+length
		if !wholePiece || !follows {
			return false
		}
		length += it.Piece.Length
	}
	if length < minView || length > limit {
		return false
	}
	viewer, ok := items[0].Plan[0].Location.(source.Viewer)
	if !ok {
		return false
	}
	data, done, ok := viewer.View(items[0].Plan[0].From, length)
	if !ok {
		return false
	}
	defer done()
	for _, it := range items {
		it.view = data[:it.Piece.Length]
		data = data[it.Piece.Length:]
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		for _, it := range items {
			it.view = nil
		}
		// A fault is a file that has shrunk.
		if cause := recover(); cause != nil {
			if _, isFault := cause.(interface{ Addr() uintptr }); !isFault {
				panic(cause)
			}
		}
	}()
	w.Run(items...)
	return true
}
