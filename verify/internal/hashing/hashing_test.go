package hashing

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A memory is a source that notes where it is read.
type memory struct {
	data     []byte
	pace     source.Pace
	inMemory bool
	jumps    int
	next     int64
}

func (m *memory) Name() string                    { return "memory" }
func (m *memory) Place(s meta.Span) (int64, bool) { return s.Offset, true }
func (m *memory) MaxRead() int64                  { return 100_000 }
func (m *memory) Pace() source.Pace               { return m.pace }

func (m *memory) ReadNow(buffers [][]byte, offset int64) bool {
	for i := 0; m.inMemory && i < len(buffers); i++ {
		offset += int64(copy(buffers[i], m.data[offset:]))
	}
	return m.inMemory
}

func (m *memory) Start(read *source.Read) {
	if read.Offset != m.next {
		m.jumps++
	}
	m.next = read.Offset + read.Length
	size := int64(len(m.data))
	read.Deliver(m.data[min(read.Offset, size):min(m.next, size)])
	if m.next > size {
		read.Finish(io.ErrUnexpectedEOF)
	}
	read.Finish(nil)
}

func dirty(blocks int) [][]byte {
	return slices.Collect(slices.Chunk(bytes.Repeat([]byte{0xaa}, blocks*BlockSize), BlockSize))
}

type bench struct {
	Probe
	files []*memory
}

func newBench(t *testing.T, made *fixture.Torrent, pace source.Pace) *bench {
	t.Helper()
	torrent := fixture.Parse(t, made)
	b := &bench{Probe: Probe{&Worker{Pool: NewPool(1), Context: t.Context(), Scratch: dirty(40)}, torrent, new(atomic.Int64)}}
	for _, f := range made.Files {
		b.files = append(b.files, &memory{data: bytes.Clone(f.Data), pace: pace})
	}
	return b
}

func (b *bench) choices(piece meta.Piece) (choices []Choice) {
	for span := range b.Torrent.Spans(piece) {
		choices = append(choices, ChoiceOf(piece, span, []source.Copy{{Location: b.files[span.File.Index()]}}))
	}
	return choices
}

// run checks every piece, and returns the items and those that failed.
func (b *bench) run() (items []*Item, failed map[int]error) {
	for i := range b.Torrent.NumPieces() {
		plan, _ := PlanFor(b.choices(b.Torrent.Piece(i)), 0)
		items = append(items, &Item{Piece: b.Torrent.Piece(i), Plan: plan, Hashed: b.Hashed})
	}
	b.Run(items...)
	failed = map[int]error{}
	for i, it := range items {
		if it.Err != nil {
			failed[i] = it.Err
		}
	}
	return items, failed
}

func TestEveryPaceFindsJustTheDamageAndASlowSourceIsReadInOrder(t *testing.T) {
	for _, format := range fixture.Formats {
		for _, pace := range []source.Pace{source.Slow, source.Fast, source.Cached, source.Network} {
			b := newBench(t, fixture.New(format, "t", 8*BlockSize, fixture.NoiseFiles(1_500_001, "a", "b")...), pace)
			b.files[0].data[9*BlockSize]++
			_, failed := b.run()
			fixture.Same(t, "failed", failed, map[int]error{1: ErrMismatch})
			if jumps := b.files[0].jumps + b.files[1].jumps; !pace.FillsLanes() && jumps > 0 {
				t.Errorf("%s: %d jumps", format, jumps)
			}
		}
	}
}

func TestAReadThatFailsSparesThePiecesBeforeIt(t *testing.T) {
	b := newBench(t, fixture.Single(fixture.V1, "one", BlockSize, fixture.Noise(4*BlockSize, 0)), source.Slow)
	b.run() // which leaves the right bytes in the scratch
	b.files[0].data = b.files[0].data[:3*BlockSize-1]
	items, failed := b.run()
	fixture.Same(t, "failed", failed, map[int]error{2: io.ErrUnexpectedEOF, 3: io.ErrUnexpectedEOF})
	fixture.Same(t, "lacks", items[2].Lacks, []Lack{{b.Torrent.File(0), io.ErrUnexpectedEOF}})
}

// A quitter ends each read early, and gives no reason.
type quitter struct{ *memory }

func (q quitter) Start(read *source.Read) {
	read.Deliver(q.data[read.Offset:][:read.Length-1])
	read.Finish(nil)
}

func TestAShortReadFailsEvenIfNoHashFollows(t *testing.T) {
	b := newBench(t, fixture.Single(fixture.V1, "one", BlockSize, fixture.Noise(BlockSize, 0)), source.Slow)
	part := b.choices(b.Torrent.Piece(0))[0].Parts[0]
	part.Location = quitter{b.files[0]}
	fixture.Same(t, "error", b.Read(part, 0, dirty(1), BlockSize), ErrNowhere)
}

func TestMarksCheckAnyBlockAlone(t *testing.T) {
	content := fixture.Noise(8*BlockSize-5, 0)
	for _, format := range []fixture.Format{fixture.V1, fixture.V2} {
		b := newBench(t, fixture.Single(format, "one", 8*BlockSize, content), source.Cached)
		items, _ := b.run()
		it := items[0]
		it.Recheck = true
		it.KeepFrom = 5
		it.Keep = dirty(3)
		b.Run(it)
		fixture.Same(t, "intact", []any{it.Err, bytes.HasPrefix(bytes.Join(it.Keep, nil), content[5*BlockSize:])}, []any{nil, true})
		for block := 4; block < 8; block++ {
			b.files[0].data[block*BlockSize]++
			b.Run(it)
			fixture.Same(t, "noticed", it.Err != nil, block >= 5)
			b.files[0].data[block*BlockSize]--
		}
		it.Marks[len(it.Marks)-1]++
		b.Run(it)
		fixture.Same(t, "the last byte of a mark counts", it.Err, ErrMismatch)
	}
}

func TestARecheckThatIsCancelledMidwayFails(t *testing.T) {
	const blocks = 4 * HotBlocks
	b := newBench(t, fixture.Single(fixture.V2, "one", blocks*BlockSize, fixture.Noise(blocks*BlockSize, 0)), source.Cached)
	items, _ := b.run()
	it := items[0]
	it.Recheck = true
	it.Keep = dirty(blocks)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	b.Context = ctx
	b.files[0].inMemory = true
	b.Run(it)
	fixture.Same(t, "error", it.Err, context.Canceled)
}

func TestCombineFindsTheOneMixWithinItsBudget(t *testing.T) {
	b := newBench(t, fixture.New(fixture.V1, "t", BlockSize, fixture.NoiseFiles(100, "a", "b", "c", "d", "e", "f")...), source.Cached)
	piece := b.Torrent.Piece(0)
	choices := b.choices(piece)
	want, _ := PlanFor(choices, 0)
	for i := range choices {
		wrong, _ := PartOf(piece, choices[i].Span, source.Copy{Location: &memory{data: fixture.Noise(100, 99)}})
		choices[i].Parts = slices.Insert(choices[i].Parts, i%2, wrong)
	}
	plan, _, _ := b.Combine(piece, choices, MaxCombineBudget)
	fixture.Same(t, "the mix", slices.Equal(plan, want), true)
	plan, _, _ = b.Combine(piece, choices, 0)
	fixture.Same(t, "without a budget", plan == nil, true)
}

func TestSampleTellsDamageFromAnotherFileAndFromZeros(t *testing.T) {
	const size = 20 * BlockSize
	b := newBench(t, fixture.Single(fixture.V1, "one", BlockSize, fixture.Noise(size, 0)), source.Cached)
	clear(b.files[0].data[BlockSize:])
	for want, data := range map[SampleResult][]byte{Matches: b.files[0].data, Unknown: make([]byte, size), Differs: fixture.Noise(size, 1)} {
		got, err := b.Sample(b.Torrent.File(0), source.Copy{Location: &memory{data: data}}, size)
		fixture.Same(t, "sample", []any{got, err}, []any{want, nil})
	}
}

// A shrinking file is mapped, and cut short once it is.
type shrinking struct {
	*memory
	t    *testing.T
	size int64
}

func (s shrinking) View(offset, length int64) ([]byte, func(), bool) {
	path := fixture.Put(s.t, s.t.TempDir()+"/f", s.data)
	file, err := os.Open(path)
	fixture.Check(s.t, err)
	defer file.Close()
	mapped, err := syscall.Mmap(int(file.Fd()), offset, int(length), syscall.PROT_READ, syscall.MAP_SHARED)
	fixture.Check(s.t, errors.Join(err, os.Truncate(path, s.size)))
	return mapped, func() { fixture.Check(s.t, syscall.Munmap(mapped)) }, true
}

func TestJudgeFindsDamageAndSurvivesAFileThatShrinks(t *testing.T) {
	const size = 2 * minView
	for _, format := range []fixture.Format{fixture.V1, fixture.V2} {
		for _, pieces := range []int{1, 2, 8, 32} { // for each kernel
			b := newBench(t, fixture.Single(format, "one", size/pieces, fixture.Noise(size, 0)), source.Cached)
			items, _ := b.run()
			b.files[0].data[size-1]++
			for _, left := range []int64{size, size / 3, 0, size} {
				for _, it := range items {
					it.Plan[0].Location = shrinking{b.files[0], t, left}
				}
				fixture.Same(t, "mapped", b.RunMapped(size, items...), left == size)
			}
			for i, it := range items {
				fixture.Same(t, "failed", it.Err != nil, i == pieces-1)
			}
			if pieces > 2 {
				fixture.Same(t, "pieces with a gap", b.RunMapped(size, slices.Concat(items[:1], items[2:])...), false)
			}
			items[0].Keep = dirty(1)
			fixture.Same(t, "bytes that are kept", b.RunMapped(size, items...), false)
		}
	}
}
