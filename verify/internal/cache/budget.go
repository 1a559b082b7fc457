package cache

import (
	"context"

	"golang.org/x/sync/semaphore"
)

// MinBudget is how many blocks any budget can give at once.
const MinBudget = 112

// A Budget is a number of blocks that can be reserved, perhaps as part of a larger budget.
type Budget struct {
	size   int
	free   *semaphore.Weighted
	within *Budget
}

func newBudget(size int, within *Budget) *Budget {
	return &Budget{size, semaphore.NewWeighted(int64(size)), within}
}

// A Reservation is the right to pin or take a number of blocks. The zero one is for none.
type Reservation struct {
	budget *Budget
	blocks int
}

// Size returns the most that can be reserved.
func (b *Budget) Size() int { return b.size }

// Reserve waits for blocks. A caller that already has some must not wait for more.
func (b *Budget) Reserve(ctx context.Context, blocks int) (Reservation, error) {
	// This spares a call of ctx.Done, which may be costly.
	if reserved, ok := b.TryReserve(blocks); ok {
		return reserved, nil
	}
	if err := b.free.Acquire(ctx, int64(blocks)); err != nil {
		return Reservation{}, err
	}
	if b.within != nil {
		if _, err := b.within.Reserve(ctx, blocks); err != nil {
			b.free.Release(int64(blocks))
			return Reservation{}, err
		}
	}
	return Reservation{b, blocks}, nil
}

// TryReserve gets blocks only if nobody has to wait for that.
func (b *Budget) TryReserve(blocks int) (Reservation, bool) {
	if !b.free.TryAcquire(int64(blocks)) {
		return Reservation{}, false
	}
	if b.within != nil {
		if _, ok := b.within.TryReserve(blocks); !ok {
			b.free.Release(int64(blocks))
			return Reservation{}, false
		}
	}
	return Reservation{b, blocks}, true
}

// Release gives the blocks back, the first time that it is called.
func (r *Reservation) Release() {
	for ; r.budget != nil; r.budget = r.budget.within {
		r.budget.free.Release(int64(r.blocks))
	}
}
