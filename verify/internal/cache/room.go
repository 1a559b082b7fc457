package cache

import (
	"context"

	"golang.org/x/sync/semaphore"
)

// MinRoom is how many blocks any room can give at once.
const MinRoom = 112

// A Room is a number of blocks that can be reserved, perhaps as part of a larger room.
type Room struct {
	size   int
	free   *semaphore.Weighted
	within *Room
}

func newRoom(size int, within *Room) *Room {
	return &Room{size, semaphore.NewWeighted(int64(size)), within}
}

// A Reservation is the right to pin or take a number of blocks. The zero one is for none.
type Reservation struct {
	room   *Room
	blocks int
}

// Size returns the most that can be reserved.
func (r *Room) Size() int { return r.size }

// Reserve waits for room. A caller that already has some must not wait for more.
func (r *Room) Reserve(ctx context.Context, blocks int) (Reservation, error) {
	// This spares a call of ctx.Done, which may be costly.
	if reserved, ok := r.TryReserve(blocks); ok {
		return reserved, nil
	}
	if err := r.free.Acquire(ctx, int64(blocks)); err != nil {
		return Reservation{}, err
	}
	if r.within != nil {
		if _, err := r.within.Reserve(ctx, blocks); err != nil {
			r.free.Release(int64(blocks))
			return Reservation{}, err
		}
	}
	return Reservation{r, blocks}, nil
}

// TryReserve gets room only if nobody has to wait for that.
func (r *Room) TryReserve(blocks int) (Reservation, bool) {
	if !r.free.TryAcquire(int64(blocks)) {
		return Reservation{}, false
	}
	if r.within != nil {
		if _, ok := r.within.TryReserve(blocks); !ok {
			r.free.Release(int64(blocks))
			return Reservation{}, false
		}
	}
	return Reservation{r, blocks}, true
}

// Release gives the room back, the first time that it is called.
func (r *Reservation) Release() {
	for ; r.room != nil; r.room = r.room.within {
		r.room.free.Release(int64(r.blocks))
	}
}
