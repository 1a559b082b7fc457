package store

import (
	"bytes"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	pieceSize = 4 * ChunkSize
	budget    = 4 * pieceSize
)

type testStore struct {
	*Store
	memory []byte
	ready  map[wire.Ticket]int64
}

func newTestStore(t *testing.T) *testStore {
	t.Helper()
	file, err := NewFile()
	fixture.Check(t, err)
	defer file.Close()
	s := &testStore{ready: map[wire.Ticket]int64{}}
	s.memory, err = Map(file)
	fixture.Check(t, err)
	s.Store = New(s.memory, budget, Hooks{Changed: func(Key) {}, Ready: func(_ Key, r wire.Ready) { s.ready[r.Ticket] = r.Offset }})
	return s
}

func contentOf(piece int) []byte {
	return fixture.Noise(pieceSize-piece%3*os.Getpagesize(), uint64(piece))
}

func (s *testStore) want(ticket wire.Ticket, piece int, urgent bool) {
	s.Want(1, wire.Want{Ticket: ticket, Piece: piece, Urgent: urgent}, len(contentOf(piece)))
}

func (s *testStore) need(piece int) Need {
	need, _ := s.State(Key{1, piece})
	return need
}

func (s *testStore) deliver(piece, fromChunk int, verdict Verdict) Verdict {
	data := contentOf(piece)
	for offset := fromChunk * ChunkSize; offset < len(data); offset += ChunkSize {
		s.Write(Key{1, piece}, offset, data[offset:min(len(data), offset+ChunkSize)])
	}
	return s.Check(Key{1, piece}, func([]byte) Verdict { return verdict })
}

func TestOnlyUrgentPiecesGoPastTheBudget(t *testing.T) {
	s := newTestStore(t)
	for i := range 6 {
		s.want(wire.Ticket(i+1), 3*i, false)
	}
	if s.need(9) != Ahead || s.need(12) != None || s.need(15) != None {
		t.Fatal("the budget does not hold exactly four pieces")
	}
	s.want(6, 15, true)
	if s.need(15) != Urgent {
		t.Error("an urgent piece waits for memory")
	}
	s.Release(1)
	if s.need(0) != None || s.need(12) != Ahead {
		t.Error("a released piece did not make way")
	}
}

func TestOnlyWholePiecesThatMatchedAreHandedOverOrShared(t *testing.T) {
	s := newTestStore(t)
	s.want(1, 0, true)
	if s.deliver(0, 1, Right) != Partial || s.deliver(0, 0, Wrong) != Wrong || s.deliver(0, 1, Right) != Partial || len(s.ready) > 0 {
		t.Fatal("a partial or wrong piece was accepted")
	}
	s.deliver(0, 0, Unknown)
	if len(s.ready) != 1 || s.Read(Key{1, 0}, 0, make([]byte, 1)) {
		t.Error("a piece without a hash must be handed over, and not shared")
	}
	s.Release(1)
	s.want(2, 0, true)
	if s.need(0) != Urgent {
		t.Error("a piece without a hash was kept")
	}
}

func TestHeldPiecesNeverMove(t *testing.T) {
	s := newTestStore(t)
	random := rand.New(rand.NewPCG(1, 2))
	held := map[wire.Ticket]int{}
	compared := 0
	for range 3000 {
		ticket, piece := wire.Ticket(1+random.IntN(8)), random.IntN(12)
		switch wanted, ok := held[ticket]; {
		case random.IntN(2) == 0:
			s.deliver(piece, 0, Right)
		case !ok:
			held[ticket] = piece
			s.want(ticket, piece, random.IntN(4) == 0)
		default:
			if offset, ready := s.ready[ticket]; ready {
				compared++
				if !bytes.HasPrefix(s.memory[offset:], contentOf(wanted)) {
					t.Fatalf("piece %d was overwritten", wanted)
				}
			}
			s.Release(ticket)
			delete(held, ticket)
			delete(s.ready, ticket)
		}
	}
	for ticket := range held {
		s.Release(ticket)
	}
	s.Forget(1)
	if compared < 100 || len(s.allocator.taken)+len(s.pieces)+len(s.queue)+s.idle.Len() > 0 {
		t.Errorf("%d pieces compared; %d are left, in %d ranges", compared, len(s.pieces), len(s.allocator.taken))
	}
}
