package hashing

import (
	"bytes"
	"crypto/sha1"
	"hash"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// MaxCombineBudget bounds Combine's work, in bytes hashed. Since each read counts as
// at least a block, it allows about 65,000 reads of small files.
const MaxCombineBudget = 1 << 30

// Combine looks for one part of each choice such that together they have the
// piece's SHA-1. Only v1 pieces span files, so no other hash is needed. It gives up
// after two passes over the piece plus budget, and returns how much of that it used.
// It fails only inconclusively.
//
// The plan is only a proposal: bytes are served after Run has checked them.
func (p Probe) Combine(piece meta.Piece, choices []Choice, budget int64) (plan Plan, spent int64, err error) {
	for _, choice := range choices {
		if len(choice.Parts) == 0 {
			return nil, 0, nil
		}
	}
	c := combiner{
		Probe: p, piece: piece, choices: choices, plan: make(Plan, len(choices)), used: map[source.Location]int{},
		budget: min(budget, MaxCombineBudget), spent: -2 * (piece.Length + int64(len(choices))*BlockSize),
	}
	// One file seldom stands for two, so such plans come last.
	found := c.extend(0, 0, sha1.New())
	if !found && c.skippedReuse {
		c.allowReuse = true
		found = c.extend(0, 0, sha1.New())
	}
	if !found {
		return nil, max(0, c.spent), c.stalled
	}
	return c.plan, max(0, c.spent), nil
}

type combiner struct {
	Probe
	stalled       error
	piece         meta.Piece
	choices       []Choice
	plan          Plan
	used          map[source.Location]int
	spent, budget int64

	allowReuse, skippedReuse bool
}

// extend tries each part for choice i, given the hash of the piece's first at bytes.
func (c *combiner) extend(i int, at int64, prefix hash.Hash) bool {
	if i == len(c.choices) {
		c.pad(prefix, c.piece.Length-at)
		return bytes.Equal(prefix.Sum(nil), c.piece.SHA1)
	}
	parts := c.choices[i].Parts
	c.pad(prefix, parts[0].At-at)
	seen := map[string]bool{}
	for _, part := range parts {
		if c.spent > c.budget || c.stalled != nil {
			return false
		}
		if part.IsFile() && c.used[part.Location] > 0 && !c.allowReuse {
			c.skippedReuse = true
			continue
		}
		h, err := prefix.(hash.Cloner).Clone()
		if err == nil {
			c.spent += max(0, BlockSize-part.Span.Length)
			err = c.stream(part, func(data []byte) bool { c.write(h, data); return true })
		}
		if stall.Inconclusive(c.Context, err) {
			c.stalled = err
		}
		// Copies with equal bytes lead to the same place, so only one is followed.
		if err != nil || seen[string(h.Sum(nil))] {
			continue
		}
		seen[string(h.Sum(nil))] = true
		c.plan[i] = part
		c.used[part.Location]++
		if c.extend(i+1, part.At+part.Span.Length, h) {
			return true
		}
		c.used[part.Location]--
	}
	return false
}

func (c *combiner) pad(h hash.Hash, size int64) {
	for ; size > 0; size -= BlockSize {
		c.write(h, zeros[:min(size, BlockSize)])
	}
}

func (c *combiner) write(h hash.Hash, data []byte) {
	c.Pool.run(func() { h.Write(data) })
	c.Hashed.Add(int64(len(data)))
	c.spent += int64(len(data))
}
