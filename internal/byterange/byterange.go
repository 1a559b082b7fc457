// Package byterange keeps sets of a file's bytes.
package byterange

import (
	"slices"
	"sort"

	"github.com/torrentfs/torrentfs/meta"
)

// A Range is the bytes from Start up to End.
type Range struct{ Start, End int64 }

// Of returns the bytes of its file that a span covers.
func Of(span meta.Span) Range { return Range{span.Offset, span.Offset + span.Length} }

// Length is 0 for a range that ends before it starts.
func (r Range) Length() int64 { return max(0, r.End-r.Start) }

// Intersect returns the bytes that both ranges have.
func (r Range) Intersect(other Range) Range {
	return Range{max(r.Start, other.Start), min(r.End, other.End)}
}

// A Set is ranges in order, no two of which touch. The zero value is empty.
type Set []Range

// Add joins a range to the set.
func (s *Set) Add(r Range) {
	if r.Length() == 0 {
		return
	}
	ranges := *s
	first := sort.Search(len(ranges), func(i int) bool { return ranges[i].End >= r.Start })
	end := sort.Search(len(ranges), func(i int) bool { return ranges[i].Start > r.End })
	if first < end {
		r = Range{min(r.Start, ranges[first].Start), max(r.End, ranges[end-1].End)}
	}
	*s = slices.Replace(ranges, first, end, r)
}

// Has reports whether the set has all of a range.
func (s Set) Has(r Range) bool {
	i := sort.Search(len(s), func(i int) bool { return s[i].End >= r.End })
	return r.Length() == 0 || i < len(s) && s[i].Start <= r.Start
}

// Overlaps reports whether the set has any of a range.
func (s Set) Overlaps(r Range) bool {
	i := sort.Search(len(s), func(i int) bool { return s[i].End > r.Start })
	return i < len(s) && s[i].Intersect(r).Length() > 0
}

// Length returns how many bytes the set has.
func (s Set) Length() (total int64) {
	for _, r := range s {
		total += r.Length()
	}
	return total
}

// Gaps returns the bytes below end that the set lacks.
func (s Set) Gaps(end int64) (gaps Set) {
	var start int64
	for _, r := range s {
		gaps.Add(Range{start, min(r.Start, end)})
		start = r.End
	}
	gaps.Add(Range{start, end})
	return gaps
}
