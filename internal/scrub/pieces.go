package scrub

import (
	"iter"
	"slices"
	"sort"

	"github.com/torrentfs/torrentfs/meta"
)

// A pieceRange is the pieces from its first number up to its second, which is not included.
type pieceRange [2]int

func piecesOf(f meta.File) pieceRange {
	first, end := f.Pieces()
	return pieceRange{first, end}
}

// A pieceSet is ranges in order, none of which is empty or touches another.
type pieceSet []pieceRange

func allPieces(t *meta.Torrent) (all pieceSet) {
	all.add(pieceRange{0, t.NumPieces()})
	return all
}

// add joins a range to the set.
func (s *pieceSet) add(r pieceRange) {
	if r[0] >= r[1] {
		return
	}
	ranges := *s
	first := sort.Search(len(ranges), func(i int) bool { return ranges[i][1] >= r[0] })
	end := sort.Search(len(ranges), func(i int) bool { return ranges[i][0] > r[1] })
	if first < end {
		r = pieceRange{min(r[0], ranges[first][0]), max(r[1], ranges[end-1][1])}
	}
	*s = slices.Replace(ranges, first, end, r)
}

// within returns the part of the set that lies in a range.
func (s pieceSet) within(r pieceRange) (part pieceSet) {
	first := sort.Search(len(s), func(i int) bool { return s[i][1] > r[0] })
	for _, own := range s[first:] {
		if own[0] >= r[1] {
			break
		}
		part.add(pieceRange{max(own[0], r[0]), min(own[1], r[1])})
	}
	return part
}

func (s pieceSet) overlaps(r pieceRange) bool {
	i := sort.Search(len(s), func(i int) bool { return s[i][1] > r[0] })
	return r[0] < r[1] && i < len(s) && s[i][0] < r[1]
}

func (s pieceSet) has(piece int) bool { return s.overlaps(pieceRange{piece, piece + 1}) }

func (s pieceSet) union(other pieceSet) pieceSet {
	all := slices.Clone(s)
	for _, r := range other {
		all.add(r)
	}
	return all
}

func (s pieceSet) intersection(other pieceSet) (common pieceSet) {
	for _, r := range other {
		common = append(common, s.within(r)...)
	}
	return common
}

func (s pieceSet) without(other pieceSet) (rest pieceSet) {
	for _, r := range s {
		start := r[0]
		for _, gap := range other.within(r) {
			rest.add(pieceRange{start, gap[0]})
			start = gap[1]
		}
		rest.add(pieceRange{start, r[1]})
	}
	return rest
}

func (s pieceSet) each() iter.Seq[int] {
	return func(yield func(int) bool) {
		for _, r := range s {
			for piece := r[0]; piece < r[1]; piece++ {
				if !yield(piece) {
					return
				}
			}
		}
	}
}

// bytesOf returns how many of a file's first size bytes lie in the set's pieces.
func (s pieceSet) bytesOf(f meta.File, size, pieceLength int64) (bytes int64) {
	for _, r := range s.within(piecesOf(f)) {
		start := max(int64(r[0])*pieceLength, f.Offset())
		end := min(int64(r[1])*pieceLength, f.Offset()+min(size, f.Size()))
		bytes += max(0, end-start)
	}
	return bytes
}

// isValid reports whether a set that was stored is in order, and has only pieces below count.
func (s pieceSet) isValid(count int) bool {
	previousEnd := -1
	for _, r := range s {
		if r[0] <= previousEnd || r[1] <= r[0] {
			return false
		}
		previousEnd = r[1]
	}
	return previousEnd <= count
}
