package verify_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

// A scenario is a random torrent with random damage, and a model of which pieces that
// spoils, worked out without the product's geometry.
type scenario struct {
	*fixture.Torrent
	dir         string
	pieceLength int
	offsets     []int
	absent      map[int]bool // files
	bad         map[int]bool // pieces
	pieces      int
}

func newScenario(t *testing.T, rng *rand.Rand) *scenario {
	t.Helper()
	format := fixture.Formats[rng.IntN(len(fixture.Formats))]
	s := &scenario{pieceLength: leaf << rng.IntN(4), absent: map[int]bool{}, bad: map[int]bool{}}
	if format == fixture.V1 && rng.IntN(2) == 0 {
		s.pieceLength = 100 + rng.IntN(50_000)
	}
	files := make([]fixture.File, 1+rng.IntN(10))
	for i := range files {
		size := []int{0, 1 + rng.IntN(200), s.pieceLength * (1 + rng.IntN(2)), rng.IntN(5 * s.pieceLength), rng.IntN(40 * leaf)}[rng.IntN(5)]
		files[i] = fixture.File{Path: fmt.Sprintf("d%d/f%d", rng.IntN(3), i), Data: fixture.Noise(size, rng.Uint64())}
	}
	s.Torrent = fixture.New(format, "t", s.pieceLength, files...)
	s.dir = s.Download(t)
	end := 0
	for i, f := range s.Files {
		if format != fixture.V1 {
			end += (s.pieceLength - end%s.pieceLength) % s.pieceLength
		}
		s.offsets = append(s.offsets, end)
		end += len(f.Data)
		if len(f.Data) > 0 {
			s.damage(t, rng, i)
		}
	}
	s.pieces = (end + s.pieceLength - 1) / s.pieceLength
	return s
}

func (s *scenario) damage(t *testing.T, rng *rand.Rand, i int) {
	t.Helper()
	path := filepath.Join(s.dir, "t", s.Files[i].Path)
	size := len(s.Files[i].Data)
	from := rng.IntN(size)
	to := size
	switch rng.IntN(10) {
	case 0, 1:
		fixture.Flip(t, path, int64(from))
		to = from + 1
	case 2:
		fixture.Check(t, os.Truncate(path, int64(from)))
	case 3:
		fixture.Check(t, os.Remove(path))
		from = 0
		s.absent[i] = true
	case 4:
		fixture.Put(t, path, slices.Concat(s.Files[i].Data, []byte("tail")))
		return
	default:
		return
	}
	for piece := s.pieceAt(i, from); piece <= s.pieceAt(i, to-1); piece++ {
		s.bad[piece] = true
	}
}

func (s *scenario) pieceAt(file, offset int) int { return (s.offsets[file] + offset) / s.pieceLength }

// goodLength returns how much of a range lies before its first bad piece.
func (s *scenario) goodLength(file, offset, length int) int {
	for piece := s.pieceAt(file, offset); piece <= s.pieceAt(file, offset+length-1); piece++ {
		if s.bad[piece] {
			return max(0, piece*s.pieceLength-s.offsets[file]-offset)
		}
	}
	return length
}

func (s *scenario) readRandomRange(t *testing.T, rng *rand.Rand, data *verify.Data) {
	t.Helper()
	i := rng.IntN(len(s.Files))
	want := s.Files[i].Data
	opened, err := data.Open(s.Files[i].Path)
	if errors.Is(err, verify.ErrMissing) != s.absent[i] {
		t.Fatalf("opening file %d: %v", i, err)
	}
	if err != nil || len(want) == 0 {
		return
	}
	offset := rng.IntN(len(want))
	want = want[offset:][:1+rng.IntN(len(want)-offset)]
	good := s.goodLength(i, offset, len(want))

	got := make([]byte, len(want))
	n, err := opened.(*verify.File).ReadAt(got, int64(offset))
	bad, failed := errors.AsType[*verify.PieceError](err)
	if !bytes.Equal(got[:n], want[:good]) || failed != (good < len(want)) || failed && bad.Piece != s.pieceAt(i, offset+good) {
		t.Fatalf("file %d, %d bytes at %d: read %d, want %d: %v", i, len(want), offset, n, good, err)
	}
	loan, err := opened.(*verify.File).Borrow(int64(offset), len(want))
	if (err != nil) != failed || err == nil && !bytes.Equal(bytes.Join(loan.Slices, nil), want) {
		t.Fatalf("file %d, borrowing %d bytes at %d: %v", i, len(want), offset, err)
	}
	if err == nil {
		loan.Release()
	}
}

func TestReadsGiveTheOriginalBytesAndFailOnlyAtBadPieces(t *testing.T) {
	for seed := range uint64(150) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			s := newScenario(t, rng)
			options := verify.Options{Engine: verify.NewEngine(verify.EngineOptions{CacheSize: 4 * mib, Threads: 1 + rng.IntN(3)})}
			data := open(t, s.Torrent, options, s.dir)
			for range 40 {
				s.readRandomRange(t, rng, data)
			}
			report := check(t, open(t, s.Torrent, options, s.dir))
			for piece := range s.pieces {
				if state := report.Piece(piece); (state != verify.Good) != s.bad[piece] || state == verify.Unchecked {
					t.Errorf("piece %d is %s", piece, state)
				}
			}
			same(t, "OK", report.OK(), len(s.bad) == 0)
		})
	}
}
