package copies

import (
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// Found is the copies of a file on disk at one time. It is immutable, and is replaced
// whenever they change, so comparing pointers detects a change.
type Found struct {
	Copies []source.Copy
	// Unusable is why something in the file's place is of no use.
	Unusable error
	// Stalled is why there may be more copies than these.
	Stalled error
}

// nothing is shared, since a torrent may have millions of absent files.
var nothing = &Found{}

// Best returns the first copy that is meant to be the file itself.
func (f *Found) Best() (source.Copy, bool) {
	i := slices.IndexFunc(f.Copies, source.Copy.IsIdentified)
	if i < 0 {
		return source.Copy{}, false
	}
	return f.Copies[i], true
}

// Index returns where a source is among the copies, or -1.
func (f *Found) Index(s source.Location) int {
	return slices.IndexFunc(f.Copies, func(c source.Copy) bool { return c.Location == s })
}

// HasWhole reports whether some copy that is more than a guess is long enough for a file.
func (f *Found) HasWhole(file meta.File) bool {
	return slices.ContainsFunc(f.Copies, func(c source.Copy) bool { return c.IsIdentified() && c.HoldsAll(file) })
}

// serves reports whether there is no need to look further until a piece fails.
func (f *Found) serves(file meta.File) bool {
	return slices.ContainsFunc(f.Copies, func(c source.Copy) bool {
		return c.IsIdentified() && c.HoldsAll(file) && !MayHang(c)
	})
}

func (f *Found) equal(other *Found) bool {
	text := func(err error) string {
		if err == nil {
			return ""
		}
		return err.Error()
	}
	if f == other {
		return true
	}
	if other == nil || !slices.Equal(f.Copies, other.Copies) {
		return false
	}
	return text(f.Unusable) == text(other.Unusable) && text(f.Stalled) == text(other.Stalled)
}

// add appends copies. One that is there already stays as it was first seen, so that a
// file which is being written is not taken to have changed, but it may become surer.
func (f *Found) add(copies []source.Copy, firstRank int32) {
	for _, c := range copies {
		if i := slices.IndexFunc(f.Copies, func(known source.Copy) bool { return known.Name() == c.Name() }); i >= 0 {
			f.Copies[i].Match = min(f.Copies[i].Match, c.Match)
		} else {
			c.Rank += firstRank
			f.Copies = append(f.Copies, c)
		}
	}
}

// MayHang reports whether a read from a copy will probably hang.
func MayHang(c source.Copy) bool {
	switch s := c.Location.(type) {
	case disk.File:
		return s.MayHang()
	case *disk.Parts:
		return s.File.MayHang()
	}
	return false
}

// PlanMayHang returns the first part of a plan whose copy will probably hang.
func PlanMayHang(plan hashing.Plan) (hashing.Part, bool) {
	for _, part := range plan {
		if MayHang(part.Copy) {
			return part, true
		}
	}
	return hashing.Part{}, false
}

// Excess returns how much longer than it should be a copy of a file is.
func Excess(c source.Copy, f meta.File) int64 {
	if file, ok := c.Location.(disk.File); ok {
		return file.Size - f.Size()
	}
	return 0
}
