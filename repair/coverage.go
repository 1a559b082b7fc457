package repair

import (
	"slices"
	"sort"

	"github.com/torrentfs/torrentfs/meta"
)

// A coverage is a set of a file's bytes: ranges in order, no two of which touch.
type coverage []byteRange

type byteRange struct{ start, end int64 }

func (c *coverage) add(span meta.Span) {
	r, ranges := byteRange{span.Offset, span.Offset + span.Length}, *c
	first := sort.Search(len(ranges), func(i int) bool { return ranges[i].end >= r.start })
	end := sort.Search(len(ranges), func(i int) bool { return ranges[i].start > r.end })
	if first < end {
		r = byteRange{min(r.start, ranges[first].start), max(r.end, ranges[end-1].end)}
	}
	*c = slices.Replace(ranges, first, end, r)
}

func (c coverage) has(span meta.Span) bool {
	i := sort.Search(len(c), func(i int) bool { return c[i].end >= span.Offset+span.Length })
	return i < len(c) && c[i].start <= span.Offset
}

func (c coverage) hasAll(f meta.File) bool { return c.has(meta.Span{File: f, Length: f.Size()}) }
