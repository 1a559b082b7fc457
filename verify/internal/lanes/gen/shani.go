package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// One stream leaves the SHA unit idle while each round waits for the last. Two
// interleaved fill it, and a third would not fit in the 16 registers.
const niStreams = 2

// An niStream is one lane's state in two registers, and 16 words of its message.
type niStream struct {
	state   [2]vector
	saved   [2]operand.Mem
	message [4]vector
}

// words returns the g'th group of four words of the schedule.
func (s *niStream) words(g int) vector { return s.message[g%4] }

// niKernel emits a kernel from its groups of four rounds. layout names the state
// words in each register, lowest element first, with -1 for none.
func niKernel(name string, layout [2][4]int, swap operand.Mem, groups int, rounds func(s *niStream, g int)) {
	f := begin(name)
	streams := make([]niStream, niStreams)
	eachWord := func(do func(element operand.U8, register vector, word operand.Mem)) {
		for lane := range streams {
			for i, words := range layout {
				for element, word := range words {
					if word >= 0 {
						do(operand.U8(element), streams[lane].state[i], f.word(word, lane))
					}
				}
			}
		}
	}
	for lane := range streams {
		for i := range layout {
			streams[lane].state[i] = asm.XMM()
			streams[lane].saved[i] = asm.AllocLocal(16)
			asm.PXOR(streams[lane].state[i], streams[lane].state[i])
		}
	}
	eachWord(func(element operand.U8, register vector, word operand.Mem) { asm.PINSRD(element, word, register) })
	f.eachBlock(func() {
		mask := copyOf(swap)
		for lane := range streams {
			s := &streams[lane]
			block := f.block(lane)
			for i := range s.state {
				asm.MOVOU(s.state[i], s.saved[i])
			}
			for i := range s.message {
				s.message[i] = copyOf(block.Offset(16 * i))
				asm.PSHUFB(mask, s.message[i])
			}
		}
		for g := range groups {
			for lane := range streams {
				rounds(&streams[lane], g)
			}
		}
	})
	eachWord(func(element operand.U8, register vector, word operand.Mem) { asm.PEXTRD(element, register, word) })
	asm.RET()
}

func copyOf(source operand.Op) vector {
	r := asm.XMM()
	asm.MOVOU(source, r)
	return r
}

func sha1NI(t tables) {
	const groups = 20
	niKernel("sha1NI", [2][4]int{{3, 2, 1, 0}, {-1, -1, -1, 4}}, t.swapAll, groups, func(s *niStream, g int) {
		abcd := s.state[0]
		e := s.state[1]
		words := s.words(g)
		if g >= 4 {
			asm.SHA1MSG1(s.words(g-3), words)
			asm.PXOR(s.words(g-2), words)
			asm.SHA1MSG2(s.words(g-1), words)
		}
		if g == 0 {
			asm.PADDD(words, e)
		} else {
			asm.SHA1NEXTE(words, e)
		}
		before := copyOf(abcd)
		asm.SHA1RNDS4(operand.U8(g/5), e, abcd)
		asm.MOVOU(before, e) // four rounds on, this A rotated is E
		if g == groups-1 {
			asm.SHA1NEXTE(copyOf(s.saved[1]), e)
			asm.PADDD(copyOf(s.saved[0]), abcd)
		}
	})
}

func sha256NI(t tables) {
	const groups = 16
	niKernel("sha256NI", [2][4]int{{5, 4, 1, 0}, {7, 6, 3, 2}}, t.swapWords, groups, func(s *niStream, g int) {
		abef := s.state[0]
		cdgh := s.state[1]
		words := s.words(g)
		if g >= 4 {
			asm.SHA256MSG1(s.words(g-3), words)
			sevenBack := copyOf(s.words(g - 1))
			asm.PALIGNR(operand.U8(4), s.words(g-2), sevenBack)
			asm.PADDD(sevenBack, words)
			asm.SHA256MSG2(s.words(g-1), words)
		}
		asm.MOVOU(t.sha256K.Offset(16*g), reg.X0)
		asm.PADDD(words, reg.X0)
		asm.SHA256RNDS2(reg.X0, abef, cdgh)
		asm.PSHUFD(operand.U8(0x0e), reg.X0, reg.X0)
		asm.SHA256RNDS2(reg.X0, cdgh, abef)
		if g == groups-1 {
			asm.PADDD(copyOf(s.saved[0]), abef)
			asm.PADDD(copyOf(s.saved[1]), cdgh)
		}
	})
}
