package search

import (
	"bytes"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	// maxCandidates bounds the files tried for each span of a shared piece.
	maxCandidates = 256
	// fewCandidates are tried first, for as long as hashing the piece likeliestPasses times takes.
	fewCandidates   = 16
	likeliestPasses = 2
	// maxSpares bounds the files that are hashed for one that has been found, and is damaged.
	maxSpares = 32
	// damagedPasses bounds the work on a shared piece whose files all have their names.
	damagedPasses = 64
)

// findings are what a search has learnt. They refer to files by value, never to an index.
type findings struct {
	fingerprint uint64 // of the latest index
	budget      int64
	probed      map[meta.File]probed
	probes      map[probeKey]*probe
	solved      map[int]solved  // by piece
	claimed     map[string]bool // paths
	skipped     map[int64]int   // by size, how many leading candidates are claimed
}

type probed struct {
	fingerprint         uint64 // of the group
	thorough, decidable bool
}

type solved struct {
	at        time.Time
	lifetime  time.Duration
	decidable bool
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

// A query is one call's use of a search and an index.
type query struct {
	*Search
	*findings
	lookup disk.Lookup
	index  *index
	probe  hashing.Probe
}

func (s *Search) newQuery(lookup disk.Lookup, x *index) query {
	m := &s.findings
	if m.probed == nil {
		m.probed = map[meta.File]probed{}
		m.probes = map[probeKey]*probe{}
		m.claimed = map[string]bool{}
	}
	if m.solved == nil || m.fingerprint != x.fingerprint {
		m.fingerprint = x.fingerprint
		m.budget = s.Budget
		m.solved = map[int]solved{}
		m.skipped = map[int64]int{}
	}
	return query{s, m, lookup, x, hashing.Probe{Worker: &hashing.Worker{Pool: s.Pool, Context: lookup.Context, ReadOptions: lookup.ReadOptions()}, Torrent: s.torrent, Hashed: s.Hashed}}
}

// identify looks for a file, and reports whether any hash could decide among the candidates.
func (q query) identify(f meta.File, thorough bool) (decidable bool) {
	decidable = q.byOwnPieces(f, thorough)
	first, end := f.Pieces()
	for _, piece := range slices.Compact([]int{first, end - 1}) {
		if len(q.known(q.lookup, f)) == 0 {
			decidable = q.bySharedPiece(piece) || decidable
		}
	}
	return decidable
}

func (q query) claim(f meta.File, path string) {
	if known := q.pathsOf(f); !slices.Contains(known, path) && len(known) <= maxGuesses {
		q.found.Store(f, append(slices.Clone(known), path))
	}
	q.claimed[path] = true
}

// byOwnPieces identifies a file by the pieces that it shares with no other.
func (q query) byOwnPieces(f meta.File, thorough bool) (decidable bool) {
	g := q.index.sized(f.Size())
	before, again := q.probed[f]
	unchanged := again && before.fingerprint == g.fingerprint
	goesFurther := thorough && !before.thorough
	answered := unchanged && !goesFurther
	if len(g.files) == 0 || answered {
		return before.decidable
	}
	if again && !unchanged {
		q.found.Delete(f)
	}
	defer func() { q.probed[f] = probed{g.fingerprint, thorough, decidable} }()
	if first, _ := f.Pieces(); !hashing.HasHash(q.torrent.Piece(first)) {
		q.try(f, probeKey{size: f.Size(), length: f.Size()}, f.PiecesRoot(), false, func(c source.Copy) ([]byte, error) {
			_, root, err := q.probe.Layer(f, c, nil)
			return root, err
		})
		return true
	}
	for piece, span := range hashing.OwnPieces(q.torrent, f, f.Size()) {
		decidable = true
		key := probeKey{f.Size(), span.Offset, f.Offset() + span.Offset - piece.Offset, piece.Length}
		digest := func(c source.Copy) ([]byte, error) { return q.probe.Digest(piece, span, c) }
		// A piece of zeros would match any file that is only allocated, so it settles nothing.
		if q.try(f, key, hashing.HashOf(piece), thorough, digest) && !bytes.Equal(hashing.HashOf(piece), q.probe.ZeroDigest(piece)) {
			break
		}
	}
	return decidable
}

// try hashes candidates until one gives the wanted digest, or, if thorough, some more.
func (q query) try(f meta.File, key probeKey, want []byte, thorough bool, digest func(source.Copy) ([]byte, error)) (found bool) {
	g := q.index.sized(f.Size())
	p := q.probes[key]
	if p == nil || len(p.digests) > 2*len(g.files) { // most are of files as they once were
		p = &probe{digests: map[disk.File]string{}}
		q.probes[key] = p
	}
	if p.byDigest == nil || p.fingerprint != g.fingerprint {
		p.byDigest = map[string][]disk.File{}
		p.fingerprint = g.fingerprint
		p.next = 0
	}
	likely := append(g.namesakes(f), q.unclaimed(f, 1)...)
	spares := 0
	if thorough {
		spares = maxSpares
	}
	for q.lookup.Err() == nil {
		if len(p.byDigest[string(want)]) > 0 {
			spares--
			if spares < 0 {
				break
			}
		}
		if len(likely) == 0 {
			if p.next == len(g.files) || q.budget <= 0 {
				break
			}
			likely = g.files[p.next:][:1]
			p.next++
			q.budget -= max(key.length, hashing.BlockSize)
		}
		next := likely[0]
		likely = likely[1:]
		sum, hashed := p.digests[next]
		if !hashed {
			computed, err := digest(source.Copy{Location: next})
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
		q.claim(f, match.Path)
		found = true
	}
	return found
}

// unclaimed returns the first files of f's size that no other file has been found in.
// Renaming often keeps the order, which makes the very first the likeliest.
func (q query) unclaimed(f meta.File, count int) (files []disk.File) {
	size := f.Size()
	all := q.index.sized(size).files
	for q.skipped[size] < len(all) && q.claimed[all[q.skipped[size]].Path] {
		q.skipped[size]++
	}
	all = all[q.skipped[size]:]
	if len(all) > maxRanked {
		all = all[:min(len(all), 4*count)]
	}
	for _, c := range all {
		if !q.claimed[c.Path] {
			files = append(files, c)
		}
	}
	return byLikeness(files, f)[:min(len(files), count)]
}

// bySharedPiece identifies all the files of a piece together.
func (q query) bySharedPiece(index int) (decidable bool) {
	piece := q.torrent.Piece(index)
	before, again := q.solved[index]
	answered := again && q.lookup.Accepts(before.at, before.lifetime)
	if piece.Leaves > 0 || answered {
		return before.decidable
	}
	began := time.Now()
	defer func() { q.solved[index] = solved{began, max(indexLifetime, walkShare*time.Since(began)), decidable} }()
	// Gathering all the candidates costs more than hashing the likeliest, which are mostly right.
	likeliest, allNamed := q.choicesFor(piece, fewCandidates)
	if len(likeliest) < 2 {
		return len(likeliest) == 1
	}
	budget := max(q.budget, 0)
	pass := max(piece.Length, 256<<10)
	if allNamed {
		q.solve(piece, likeliest, min(budget, damagedPasses*pass))
		return true
	}
	if !q.solve(piece, likeliest, min(budget, likeliestPasses*pass)) {
		all, _ := q.choicesFor(piece, maxCandidates)
		q.solve(piece, all, max(q.budget, 0))
	}
	return true
}

// choicesFor returns the candidates for each span of a piece, or nil if a span has none. It also
// reports whether all the files are found by their names.
func (q query) choicesFor(piece meta.Piece, count int) (choices []hashing.Choice, allNamed bool) {
	allNamed = true
	for span := range q.torrent.Spans(piece) {
		candidates, named := q.candidates(span.File, count)
		choice := hashing.ChoiceOf(piece, span, candidates)
		if len(choice.Parts) == 0 {
			return nil, false
		}
		choices = append(choices, choice)
		allNamed = allNamed && named
	}
	return choices, allNamed
}

// solve claims the files of a combination that matches a piece, and reports whether it found one.
func (q query) solve(piece meta.Piece, choices []hashing.Choice, budget int64) bool {
	if len(choices) == 0 {
		return false
	}
	plan, spent, _ := q.probe.Combine(piece, choices, budget)
	q.budget -= spent
	for _, part := range plan {
		if part.IsFile() && !q.isNamed(q.lookup, part.Span.File, part.Name()) {
			q.claim(part.Span.File, part.Name())
		}
	}
	return len(plan) > 0
}

// candidates returns what may hold a file, likeliest first, and whether its name finds it.
func (q query) candidates(f meta.File, count int) (copies []source.Copy, named bool) {
	copies = append(q.Named(q.lookup, f), q.edges(q.lookup, q.index, f)...)
	named = slices.ContainsFunc(copies, func(c source.Copy) bool { return c.HoldsAll(f) })
	q.byOwnPieces(f, false)
	if known := q.known(q.lookup, f); len(known) > 0 {
		return append(known, copies...), true
	}
	seen := map[string]bool{}
	for _, c := range copies {
		seen[c.Name()] = true
	}
	// Claimed files come last: the torrent may list the same bytes twice.
	g := q.index.sized(f.Size())
	if named {
		count = maxNamesakes
	}
	for _, c := range slices.Concat(g.namesakes(f), q.unclaimed(f, count), g.files[:min(len(g.files), maxNamesakes)]) {
		if !seen[c.Path] {
			seen[c.Path] = true
			copies = append(copies, source.Copy{Location: c})
		}
	}
	return copies, named
}
