package repair

import (
	"context"
	"errors"
	"slices"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/internal/fileid"
)

// A guard keeps one round from destroying what any entry has. It is not safe for concurrent use.
type guard struct {
	// own and others are the torrents whose data must survive. others may be nil.
	own    []claims.Torrent
	others func() ([]Job, error)
	tasks  map[string][]*task // by info hash
	index  *claims.Index      // nil until a file is in question
}

func (r *run) newGuard() *guard {
	g := &guard{tasks: r.tasksByHash(), others: r.others}
	for _, k := range r.tasks {
		g.own = append(g.own, claims.Torrent{Meta: k.torrent, Sources: k.local})
	}
	return g
}

func (r *run) tasksByHash() map[string][]*task {
	byHash := map[string][]*task{}
	for _, k := range r.tasks {
		byHash[k.torrent.InfoHash] = append(byHash[k.torrent.InfoHash], k)
	}
	return byHash
}

func (g *guard) newIndex(ctx context.Context) (*claims.Index, error) {
	if g.others == nil {
		return claims.NewIndex(ctx, g.own)
	}
	jobs, err := g.others()
	if err != nil {
		return nil, err
	}
	torrents := slices.Clone(g.own)
	for _, job := range jobs {
		sources := job.Options.Sources
		if job.Dir != "" {
			sources.Dirs = append([]string{job.Dir}, sources.Dirs...)
		}
		torrents = append(torrents, claims.Torrent{Meta: job.Torrent, Sources: sources})
	}
	return claims.NewIndex(ctx, torrents)
}

func (g *guard) close() {
	if g.index != nil {
		g.index.Close()
	}
}

// find returns the claims of other entries on some bytes of a file that a target wants.
func (g *guard) find(ctx context.Context, t *target, q claims.Query) ([]claims.Claim, error) {
	if g.index == nil {
		index, err := g.newIndex(ctx)
		if err != nil {
			return nil, err
		}
		g.index = index
	}
	q.Writer = t.key()
	q.IsWholeElsewhere = g.isWholeElsewhere
	return g.index.Find(ctx, q)
}

// isWholeElsewhere reports whether an entry of the run is good in its own place, and that is another file.
func (g *guard) isWholeElsewhere(key claims.Key, other fileid.ID) bool {
	return slices.ContainsFunc(g.tasks[key.InfoHash], func(k *task) bool {
		path := k.goodAt[key.Index]
		if t := k.byFile[k.torrent.File(key.Index)]; t != nil && t.isWhole() {
			path = t.path()
		}
		if path == "" {
			return false
		}
		id := k.idAt(path)
		return id != other && id != fileid.ID{}
	})
}

// idAt remembers, since each damaged file asks about every entry of its size.
func (k *task) idAt(path string) fileid.ID {
	id, known := k.ids[path]
	if !known {
		id = fileid.At(path)
		k.ids[path] = id
	}
	return id
}

// protectOthers finds the claims on the occupants that a task would change, and keeps those
// whose new content is known to harm another entry. The writer tests the bytes that only the
// network has against the same claims.
func (g *guard) protectOthers(ctx context.Context, k *task) error {
	if err := g.findAllClaims(ctx, k); err != nil {
		return err
	}
	err := k.compare(ctx, func(t *target, span byterange.Range) bool { return t.claimed.Overlaps(span) && !t.intact.Has(span) })
	for _, t := range k.targetsAt(planned) {
		if t.action == mend && len(t.harmed) > 0 && k.Overwrite {
			t.action = replace // which can wait for the other entry
		}
		if claim, blocks := g.blockingClaim(t); blocks {
			t.keepFor(claimedBy(claim))
		}
	}
	return err
}

// findAllClaims fails only if ctx ends. Where many small files of one size are damaged, each is
// hard to tell from the others until their good bytes are on disk, so those are fetched first.
func (g *guard) findAllClaims(ctx context.Context, k *task) error {
	var hard []*target
	for _, t := range k.targetsAt(planned) {
		if !t.mayChangeOccupant() || g.findClaims(ctx, t, true) {
			continue
		}
		if k.usesNetwork() && !t.wasPrefetched {
			t.prefetchOnly = true
		} else {
			hard = append(hard, t)
		}
	}
	if err := k.leaveUnobtainable(ctx, hard); err != nil {
		return err
	}
	for _, t := range hard {
		if t.stage == planned && !g.findClaims(ctx, t, false) {
			t.keepFor(refused("%v", claims.ErrTooMany))
		}
	}
	return ctx.Err()
}

// findClaims reports false if there are too many entries to try.
func (g *guard) findClaims(ctx context.Context, t *target, giveUpEarly bool) bool {
	changed := t.intact.Gaps(t.content.Size())
	if len(changed) == 0 {
		return true
	}
	found, err := g.find(ctx, t, claims.Query{Path: t.path(), Changed: changed, GiveUpEarly: giveUpEarly})
	if errors.Is(err, claims.ErrTooMany) {
		return false
	}
	if err != nil {
		t.keepFor(err)
		return true
	}
	t.takeClaims(found)
	return true
}

func (t *target) mayChangeOccupant() bool { return t.content != nil && t.action != keep }

func (t *target) takeClaims(found []claims.Claim) {
	t.claims = slices.DeleteFunc(found, func(claim claims.Claim) bool { return claim.IsAlsoOf(t.torrent, t.file) })
	for _, claim := range t.claims {
		t.claimed.Add(claim.Range)
		if claim.End > t.file.Size() {
			t.noteHarm(claim) // it would be cut off
		}
	}
}

// blockingClaim returns a harmed claim that no waiting can settle.
func (g *guard) blockingClaim(t *target) (claims.Claim, bool) {
	for _, claim := range t.harmed {
		if t.action != replace || rescuerOf(claim, t, g.tasks) == nil {
			return claim, true
		}
	}
	return claims.Claim{}, false
}

// rescuerOf returns the target that gives a claim's entry a file of its own, other than the
// occupant of t. It returns nil if there is none, or if the entry is expected at that occupant.
func rescuerOf(claim claims.Claim, t *target, tasks map[string][]*task) *target {
	if claim.Named {
		return nil
	}
	key := claim.Key()
	for _, k := range tasks[key.InfoHash] {
		other := k.byFile[k.torrent.File(key.Index)]
		if other != nil && other.stage != left && !t.hasOccupantOf(other) {
			return other
		}
	}
	return nil
}

// hasOccupantOf reports whether the occupant is another target's too, or is what an earlier round wrote for it.
func (t *target) hasOccupantOf(other *target) bool {
	if other.round < t.round {
		return fileid.At(other.path()) == fileid.Of(t.content)
	}
	return fileid.Of(other.content) == fileid.Of(t.content)
}
