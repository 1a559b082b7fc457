package claims

import (
	"context"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/meta"
)

// A torrent may have thousands of small files of one size, all of them damaged. Trying each as
// every other would take for ever, so their entries are looked up by digest.
const (
	maxGroupedSize = 1 << 20
	// queriesBeforeGroup spares a few damaged files the reading of all entries of their size.
	queriesBeforeGroup = 8
)

// A group is the pieces of all entries of one size.
type group struct {
	// known has the parts whose right bytes have a known digest, and unknown the others.
	known   map[layout]map[digest][]Claim
	unknown []candidatePiece
}

type candidatePiece struct {
	Claim
	piece meta.Piece
}

// groupOf returns nil for a size whose entries are better tried one by one.
func (x *Index) groupOf(ctx context.Context, size int64) (*group, error) {
	x.queries[size]++
	if x.groups[size] != nil || size > maxGroupedSize || x.queries[size] <= queriesBeforeGroup {
		return x.groups[size], nil
	}
	g := &group{known: map[layout]map[digest][]Claim{}}
	for _, entry := range x.bySize[size] {
		for piece, span := range piecesIn(entry.Torrent(), entry.File, byterange.Set{{End: size}}) {
			claim := Claim{Entry: entry, Range: byterange.Of(span)}
			l, want := layoutOf(piece, entry.File)
			if isSharedBy(claim, piece) {
				good, err := x.goodSpan(ctx, claim, piece.Index)
				if err != nil {
					return nil, err
				}
				l = layoutOfPart(claim.Range)
				want = good
			}
			g.add(l, want, candidatePiece{claim, piece})
		}
	}
	x.groups[size] = g
	return g, nil
}

func (g *group) add(l layout, want digest, candidate candidatePiece) {
	if want == "" {
		g.unknown = append(g.unknown, candidate)
		return
	}
	if g.known[l] == nil {
		g.known[l] = map[digest][]Claim{}
	}
	g.known[l][want] = append(g.known[l][want], candidate.Claim)
}
