package hashing

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

const maxZeroDigests = 1024

var zeros [BlockSize]byte

// stream passes a part's bytes to use, until that returns false.
func (w *Worker) stream(part Part, use func([]byte) bool) error {
	scratch, done := w.scratch()
	defer done()
	// Most calls are decided by the first block, so reads start small.
	count := 1
	for at := int64(0); at < part.Span.Length; {
		size := min(part.Span.Length-at, int64(count)*BlockSize)
		if err := w.Read(part, at, scratch[:count], size); err != nil {
			return err
		}
		for data := range Cut(scratch, 0, size) {
			if !use(data) {
				return nil
			}
		}
		at += size
		count = min(4*count, len(scratch))
	}
	return nil
}

// HasData reads a part up to its first byte that isn't zero. It fails with [ErrZeros] if there is none.
func (w *Worker) HasData(part Part) error {
	if part.Hole {
		return ErrZeros
	}
	onlyZeros := true
	err := w.stream(part, func(data []byte) bool {
		onlyZeros = bytes.Equal(data, zeros[:len(data)])
		return onlyZeros
	})
	if err == nil && onlyZeros {
		return ErrZeros
	}
	return err
}

// Present returns the first part that is no guess and has data, or else why there is none.
func (w *Worker) Present(choice Choice) (Part, error) {
	why := ErrNowhere
	for _, part := range choice.Parts {
		if part.Match == source.Guess {
			continue
		}
		err := w.HasData(part)
		if err == nil {
			return part, nil
		}
		if errors.Is(why, ErrNowhere) || stall.Inconclusive(w.Context, err) {
			why = err
		}
	}
	return Part{}, why
}

// Fingerprint identifies the bytes of a part.
func (w *Worker) Fingerprint(part Part) (sum [sha256.Size]byte, err error) {
	h := sha256.New()
	err = w.stream(part, func(data []byte) bool { h.Write(data); return true })
	h.Sum(sum[:0])
	return sum, err
}

type shape struct {
	length int64
	leaves int
}

// ZeroDigest returns the hash that a piece would have if it were all zeros. It returns
// nil if the worker's context ends.
func (w *Worker) ZeroDigest(piece meta.Piece) []byte {
	pool := w.Pool
	key := shape{piece.Length, piece.Leaves}
	pool.mu.Lock()
	digest := pool.zeros[key]
	pool.mu.Unlock()
	if digest != nil {
		return digest
	}
	it := Item{Piece: piece, Hashed: new(atomic.Int64)}
	plain := Worker{Pool: pool, Context: w.Context}
	plain.Run(&it)
	pool.mu.Lock()
	defer pool.mu.Unlock()
	if pool.zeros == nil || len(pool.zeros) >= maxZeroDigests {
		pool.zeros = map[shape][]byte{}
	}
	pool.zeros[key] = bytes.Clone(it.Digest)
	return it.Digest
}
