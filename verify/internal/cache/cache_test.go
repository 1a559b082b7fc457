package cache

import (
	"context"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestOnlyPublishedBlocksOfTheRightPieceAndAgeAreFound(t *testing.T) {
	c := NewBlocks(2 * MinBudget)
	piece := Piece{Owner: 1, Index: 2}
	blocks := c.Take(4)
	fixture.Same(t, "before publishing", c.Holds(piece, 14, 18, 0), false)
	c.Publish(piece, 14, blocks, 5)
	pinned, _ := c.Pin(nil, piece, 15, 17, 5)
	fixture.Same(t, "the same blocks", len(pinned) == 2 && pinned[0] == blocks[1] && pinned[1] == blocks[2], true)
	fixture.Same(t, "too many, too old, another piece, another torrent", []bool{
		c.Holds(piece, 14, 19, 0), c.Holds(piece, 14, 18, 6), c.Holds(Piece{1, 3}, 14, 18, 0), c.Holds(Piece{2, 2}, 14, 18, 0),
	}, make([]bool, 4))
	for bit := range 30 {
		fixture.Same(t, "a piece that differs in one bit", c.Holds(Piece{1, 2 ^ 1<<bit}, 14, 18, 0), false)
	}
}

func TestAPinnedBlockIsNeverReusedAndAReusedOneNeverFound(t *testing.T) {
	c := NewBlocks(2 * MinBudget)
	piece := Piece{}
	blocks := c.Take(2)
	c.Publish(piece, 0, blocks, 0)
	c.Unpin(blocks, 0)
	c.Pin(nil, piece, 0, 1, 0)
	for _, b := range c.Take(2*MinBudget - 1) {
		fixture.Same(t, "taken while pinned", b == blocks[0], false)
	}
	fixture.Same(t, "pinned, and reused", []bool{c.Holds(piece, 0, 1, 0), c.Holds(piece, 1, 2, 0)}, []bool{true, false})
}

func TestAStreamCyclesThroughFewBlocks(t *testing.T) {
	c := NewBlocks(10_000)
	for i := range 1000 {
		blocks := c.Take(16)
		c.Publish(Piece{Index: i}, 0, blocks, 0)
		c.Unpin(blocks, 16)
	}
	if c.allocated > spentLag+32 {
		t.Errorf("%d blocks allocated", c.allocated)
	}
}

func TestSpareWorkLeavesMemoryForAReader(t *testing.T) {
	c := NewBlocks(2 * MinBudget)
	spare, ok := c.Spare.TryReserve(c.Spare.Size())
	_, more := c.Spare.TryReserve(1)
	reader, err := c.All.Reserve(t.Context(), MinBudget)
	fixture.Same(t, "spare, more, reader", []any{ok, more, err}, []any{true, false, nil})

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = c.All.Reserve(ctx, 1)
	fixture.Same(t, "cancelled", err, context.Canceled)
	spare.Release()
	spare.Release()
	reader.Release()
	_, ok = c.All.TryReserve(2 * MinBudget)
	fixture.Same(t, "all is free", ok, true)
}

func TestProofsKeepTheLatelyUsed(t *testing.T) {
	c := NewProofs(2 * (proofOverhead + 100))
	put := func(i int) { c.Put(&Proof{Piece: Piece{Index: i}, Marks: make([]byte, 100)}) }
	has := func(i int) bool { return c.Get(Piece{Index: i}) != nil }
	put(0)
	put(1)
	has(0)
	put(2)
	fixture.Same(t, "kept", []bool{has(0), has(1), has(2)}, []bool{true, false, true})
	fixture.Same(t, "of another torrent", c.Get(Piece{Owner: 1}) == nil, true)
	c.Forget(0)
	fixture.Same(t, "forgotten", has(0) || has(2), false)
}
