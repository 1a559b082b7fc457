package search

import (
	"bytes"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/check"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	// maxCandidates bounds the files tried for each span of a shared piece.
	maxCandidates = 256
	// maxSpares bounds the files that are hashed for one that has been found, and is damaged.
	maxSpares = 32
	// damagedPasses bounds the work on a shared piece whose files all have their names.
	damagedPasses = 64
)

// memory is what a search has learnt. It refers to files by value, never to an index.
type memory struct {
	fingerprint uint64 // of the latest index
	budget      int64
	probed      map[meta.File]probed
	probes      map[probeKey]*probe
	solved      map[int]solved  // by piece
	claimed     map[string]bool // paths
	skipped     map[int64]int   // by size, how many leading candidates are claimed
}

type probed struct {
	fingerprint      uint64 // of the group
	thorough, spoken bool
}

type solved struct {
	at       time.Time
	lifetime time.Duration
	spoken   bool
}

// A probeKey is a range of files of one size, hashed one way. In v2, and in padded
// v1, all files of a size have the same keys, so each candidate is hashed only once.
type probeKey struct {
	size, offset, at, length int64
}

type probe struct {
	digests     map[disk.File]string
	byDigest    map[string][]disk.File
	fingerprint uint64 // of the group that next counts in
	next        int
}

// A hunt is one call's use of a search and an index.
type hunt struct {
	*Search
	*memory
	look  disk.Look
	index *index
	probe check.Probe
}

func (s *Search) newHunt(look disk.Look, x *index) hunt {
	m := &s.memory
	if m.probed == nil {
		m.probed, m.probes, m.claimed = map[meta.File]probed{}, map[probeKey]*probe{}, map[string]bool{}
	}
	if m.solved == nil || m.fingerprint != x.fingerprint {
		m.fingerprint, m.budget, m.solved, m.skipped = x.fingerprint, s.Budget, map[int]solved{}, map[int64]int{}
	}
	return hunt{s, m, look, x, check.Probe{Worker: &check.Worker{Engine: s.Engine, Context: look}, Torrent: s.torrent, Hashed: s.Hashed}}
}

// identify looks for a file, and reports whether any hash could judge the candidates.
func (h hunt) identify(f meta.File, thorough bool) (spoken bool) {
	spoken = h.byOwnPieces(f, thorough)
	first, end := f.Pieces()
	for _, piece := range slices.Compact([]int{first, end - 1}) {
		if len(h.known(h.look, f)) == 0 {
			spoken = h.bySharedPiece(piece) || spoken
		}
	}
	return spoken
}

func (h hunt) claim(f meta.File, path string) {
	if known := h.pathsOf(f); !slices.Contains(known, path) && len(known) <= maxGuesses {
		h.found.Store(f, append(slices.Clone(known), path))
	}
	h.claimed[path] = true
}

// byOwnPieces identifies a file by the pieces that it shares with no other.
func (h hunt) byOwnPieces(f meta.File, thorough bool) (spoken bool) {
	g := h.index.sized(f.Size())
	before, again := h.probed[f]
	if len(g.files) == 0 || again && before.fingerprint == g.fingerprint && (before.thorough || !thorough) {
		return before.spoken
	}
	if again && before.fingerprint != g.fingerprint {
		h.found.Delete(f)
	}
	defer func() { h.probed[f] = probed{g.fingerprint, thorough, spoken} }()
	if first, _ := f.Pieces(); !check.HasHash(h.torrent.Piece(first)) {
		h.try(f, probeKey{size: f.Size(), length: f.Size()}, f.PiecesRoot(), false, func(c source.Copy) ([]byte, error) {
			_, root, err := h.probe.Layer(f, c, nil)
			return root, err
		})
		return true
	}
	for piece, span := range check.OwnPieces(h.torrent, f, f.Size()) {
		spoken = true
		key := probeKey{f.Size(), span.Offset, f.Offset() + span.Offset - piece.Offset, piece.Length}
		digest := func(c source.Copy) ([]byte, error) { return h.probe.Digest(piece, span, c) }
		// A piece of zeros would match any file that is only allocated, so it settles nothing.
		if h.try(f, key, check.HashOf(piece), thorough, digest) && !bytes.Equal(check.HashOf(piece), h.probe.ZeroDigest(piece)) {
			break
		}
	}
	return spoken
}

// try hashes candidates until one gives the wanted digest, or, if thorough, some more.
func (h hunt) try(f meta.File, key probeKey, want []byte, thorough bool, digest func(source.Copy) ([]byte, error)) (found bool) {
	g, p := h.index.sized(f.Size()), h.probes[key]
	if p == nil || len(p.digests) > 2*len(g.files) { // most are of files as they once were
		p = &probe{digests: map[disk.File]string{}}
		h.probes[key] = p
	}
	if p.byDigest == nil || p.fingerprint != g.fingerprint {
		p.byDigest, p.fingerprint, p.next = map[string][]disk.File{}, g.fingerprint, 0
	}
	likely, spares := append(g.namesakes(f), h.unclaimed(f, 1)...), 0
	if thorough {
		spares = maxSpares
	}
	for h.look.Err() == nil {
		if len(p.byDigest[string(want)]) > 0 {
			if spares--; spares < 0 {
				break
			}
		}
		if len(likely) == 0 {
			if p.next == len(g.files) || h.budget <= 0 {
				break
			}
			likely, p.next, h.budget = g.files[p.next:][:1], p.next+1, h.budget-max(key.length, check.BlockSize)
		}
		next := likely[0]
		likely = likely[1:]
		sum, hashed := p.digests[next]
		if !hashed {
			computed, err := digest(source.Copy{Source: next})
			if err != nil {
				continue
			}
			sum = string(computed)
			p.digests[next] = sum
		}
		if same := p.byDigest[sum]; len(same) <= maxGuesses && !slices.Contains(same, next) {
			p.byDigest[sum] = append(same, next)
		}
	}
	for _, match := range p.byDigest[string(want)] {
		h.claim(f, match.Path)
		found = true
	}
	return found
}

// unclaimed returns the first files of f's size that no other file has been found in.
// Renaming often keeps the order, which makes the very first the likeliest.
func (h hunt) unclaimed(f meta.File, count int) (files []disk.File) {
	size := f.Size()
	all := h.index.sized(size).files
	for h.skipped[size] < len(all) && h.claimed[all[h.skipped[size]].Path] {
		h.skipped[size]++
	}
	all = all[h.skipped[size]:]
	if len(all) > maxRanked {
		all = all[:min(len(all), 4*count)]
	}
	for _, c := range all {
		if !h.claimed[c.Path] {
			files = append(files, c)
		}
	}
	return byLikeness(files, f)[:min(len(files), count)]
}

// bySharedPiece identifies all the files of a piece together.
func (h hunt) bySharedPiece(index int) (spoken bool) {
	piece := h.torrent.Piece(index)
	if before, again := h.solved[index]; piece.Leaves > 0 || again && h.look.Accepts(before.at, before.lifetime) {
		return before.spoken
	}
	began := time.Now()
	defer func() { h.solved[index] = solved{began, max(indexLifetime, walkShare*time.Since(began)), spoken} }()
	var choices []check.Choice
	budget := min(max(h.budget, 0), damagedPasses*max(piece.Length, 256<<10))
	for span := range h.torrent.Spans(piece) {
		candidates, named := h.candidates(span.File)
		choice := check.ChoiceOf(piece, span, candidates)
		if len(choice.Parts) == 0 {
			return false
		}
		if choices = append(choices, choice); !named {
			budget = max(h.budget, 0)
		}
	}
	if len(choices) < 2 {
		return true
	}
	plan, spent, _ := h.probe.Combine(piece, choices, budget)
	h.budget -= spent
	for _, part := range plan {
		if part.IsFile() && !h.isNamed(h.look, part.Span.File, part.Name()) {
			h.claim(part.Span.File, part.Name())
		}
	}
	return true
}

// candidates returns what may hold a file, likeliest first, and whether its name finds it.
func (h hunt) candidates(f meta.File) (copies []source.Copy, named bool) {
	copies = append(h.Named(h.look, f), h.edges(h.look, h.index, f)...)
	named = slices.ContainsFunc(copies, func(c source.Copy) bool { return c.HoldsAll(f) })
	h.byOwnPieces(f, false)
	if known := h.known(h.look, f); len(known) > 0 {
		return append(known, copies...), true
	}
	seen := map[string]bool{}
	for _, c := range copies {
		seen[c.Name()] = true
	}
	// Claimed files come last: the torrent may list the same bytes twice.
	g, count := h.index.sized(f.Size()), maxCandidates
	if named {
		count = maxNamesakes
	}
	for _, c := range slices.Concat(g.namesakes(f), h.unclaimed(f, count), g.files[:min(len(g.files), maxNamesakes)]) {
		if !seen[c.Path] {
			seen[c.Path], copies = true, append(copies, source.Copy{Source: c})
		}
	}
	return copies, named
}
