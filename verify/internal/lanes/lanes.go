// Package lanes computes SHA-1 and SHA-256 over many independent messages at once,
// one in each lane of a vector register. Its callers hold the chaining state, so
// they can save it in mid-message and later resume from there.
package lanes

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"slices"
	"sync"
	"time"
)

//go:generate go run -C gen . -pkg lanes -out ../kernels_amd64.s -stubs ../kernels_amd64.go

const (
	// Width is how many messages keep the widest kernel busy.
	Width = 16

	blockSize = 64
)

// State is a chaining value. SHA-1 leaves the last three words zero.
type State [8]uint32

// A Task is the next stretch of one message.
type Task struct {
	State State
	// Data is a multiple of 64 bytes, unless it ends the message.
	Data []byte
	// Total is the message's length if Data ends it, and otherwise 0. The final
	// State is the digest. Empty messages are not supported.
	Total int64
}

// A kernel advances its lanes' states by a number of blocks, which is at least 1.
type kernel struct {
	name  string
	lanes int
	// worthwhile is the least number of busy lanes at which it beats the next kernel.
	worthwhile int
	// timed is set if the next kernel may be faster even then, and so both are timed.
	timed bool
	run   func(state *[8][Width]uint32, data *[Width]*byte, blocks int)
}

// An Algorithm is a hash function with the kernels that this CPU can run.
type Algorithm struct {
	Initial State
	Size    int // of a digest, in bytes

	kernels []kernel // widest first
	timings timings
	scratch sync.Pool
}

// The algorithms.
var (
	SHA1   = newAlgorithm(sha1.New, sha1Kernels())
	SHA256 = newAlgorithm(sha256.New, sha256Kernels())
)

func newAlgorithm(standard func() hash.Hash, kernels []kernel) *Algorithm {
	first := newScalar(standard())
	a := &Algorithm{Initial: first.state(), Size: first.Size(), kernels: kernels}
	a.scratch.New = func() any { return &scratch{scalar: newScalar(standard())} }
	return a
}

// AppendState appends a state's bytes, which for a final state are the digest.
func (a *Algorithm) AppendState(out []byte, s *State) []byte {
	for _, word := range s[:a.Size/4] {
		out = binary.BigEndian.AppendUint32(out, word)
	}
	return out
}

// ParseState reverses [Algorithm.AppendState].
func (a *Algorithm) ParseState(saved []byte) (s State) {
	for i := range a.Size / 4 {
		s[i] = binary.BigEndian.Uint32(saved[4*i:])
	}
	return s
}

// Run advances each task's State over its Data.
func (a *Algorithm) Run(tasks []Task) {
	s := a.scratch.Get().(*scratch)
	defer a.scratch.Put(s)
	for len(tasks) > 0 {
		group := tasks[:min(len(tasks), Width)]
		tasks = tasks[len(group):]
		busy := s.lanes[:0]
		for i := range group {
			if whole := len(group[i].Data) &^ (blockSize - 1); whole > 0 {
				busy = append(busy, lane{&group[i].State, group[i].Data[:whole]})
			}
		}
		a.compress(s, busy)
		busy = s.lanes[:0]
		for i := range group {
			if group[i].Total > 0 {
				busy = append(busy, lane{&group[i].State, pad(&s.padding[i], &group[i])})
			}
		}
		a.compress(s, busy)
	}
	s.lanes = [Width]lane{}
	s.data = [Width]*byte{}
}

// A lane is whole blocks waiting to be hashed.
type lane struct {
	state *State
	data  []byte
}

type scratch struct {
	scalar  *scalar
	lanes   [Width]lane
	padding [Width][2 * blockSize]byte
	state   [8][Width]uint32
	data    [Width]*byte
}

// pad returns the last one or two blocks of a message.
func pad(buffer *[2 * blockSize]byte, task *Task) []byte {
	clear(buffer[:])
	n := copy(buffer[:], task.Data[len(task.Data)&^(blockSize-1):])
	buffer[n] = 0x80
	end := (n+8)/blockSize*blockSize + blockSize
	binary.BigEndian.PutUint64(buffer[end-8:], uint64(task.Total)*8)
	return buffer[:end]
}

// compress uses up the lanes, choosing a kernel anew as the shorter ones end.
func (a *Algorithm) compress(s *scratch, busy []lane) {
	for len(busy) > 0 {
		i := slices.IndexFunc(a.kernels, func(k kernel) bool { return len(busy) >= k.worthwhile })
		switch {
		case i < 0:
			s.scalar.compress(busy[0].state, busy[0].data)
			busy = busy[1:]
			continue
		case a.kernels[i].timed && len(busy[0].data) >= timedSize:
			choice := a.timings.next()
			began := time.Now()
			size := s.step(&a.kernels[i+choice], busy)
			a.timings.record(choice, size, time.Since(began))
		default:
			s.step(&a.kernels[i], busy)
		}
		left := busy[:0]
		for _, l := range busy {
			if len(l.data) > 0 {
				left = append(left, l)
			}
		}
		busy = left
	}
}

// step runs a kernel to the end of the shortest lane, and returns how many bytes it took in all.
func (s *scratch) step(k *kernel, busy []lane) int {
	busy = busy[:min(len(busy), k.lanes)]
	size := len(busy[0].data)
	for i := range k.lanes {
		l := busy[min(i, len(busy)-1)] // spare lanes repeat the last one
		size = min(size, len(l.data))
		s.data[i] = &l.data[0]
		for word, value := range l.state {
			s.state[word][i] = value
		}
	}
	k.run(&s.state, &s.data, size/blockSize)
	for i := range busy {
		busy[i].data = busy[i].data[size:]
		for word := range busy[i].state {
			busy[i].state[word] = s.state[word][i]
		}
	}
	return size * len(busy)
}
