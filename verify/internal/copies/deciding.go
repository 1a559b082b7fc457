package copies

import (
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// Deciding returns the index of the recorded file that a supplier can't make up for, or -1.
// One in a client's save path decides over all that is on disk, and one in a directory of
// the user's only over the rest of that directory.
func (p *Places) Deciding(found *Found, supplier source.Copy) int {
	if supplier.IsRemote() {
		return -1
	}
	return slices.IndexFunc(found.Copies, func(c source.Copy) bool {
		return c.Recorded && (p.isInSavePath(c) || p.placeOf(c) == p.placeOf(supplier))
	})
}

// HasLaterDir reports whether another directory could make up for a recorded file.
func (p *Places) HasLaterDir(recorded source.Copy) bool {
	return !p.isInSavePath(recorded) && p.placeOf(recorded) < len(p.finders)-1
}

// IsInLaterDir reports whether a copy lies in a directory after that of another.
func (p *Places) IsInLaterDir(c, other source.Copy) bool { return p.placeOf(c) > p.placeOf(other) }

func (p *Places) isInSavePath(c source.Copy) bool { return p.placeOf(c) < len(p.where.Recorded) }

func (p *Places) isByName(c source.Copy) bool { return int(c.Rank/locate.MaxRank) < len(p.finders) }

// placeOf returns the index, among the save paths and then the directories, of the one that
// holds a copy on disk. It returns -1 if a search has found it outside them all.
func (p *Places) placeOf(c source.Copy) int {
	if p.isByName(c) {
		return int(c.Rank / locate.MaxRank)
	}
	return slices.IndexFunc(p.finders, func(finder *locate.Finder) bool {
		return strings.HasPrefix(c.Name(), strings.TrimSuffix(finder.Path(), "/")+"/")
	})
}
