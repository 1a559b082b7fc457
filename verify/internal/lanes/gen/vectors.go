package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// prefetchAhead is in bytes. Sixteen streams are more than the hardware follows.
const prefetchAhead = 256

// vectors emits 32-bit arithmetic on 16 lanes (AVX-512) or 8 (AVX2). Each
// operation returns a new virtual register, and avo assigns the real ones.
type vectors struct {
	frame
	tables
	lanes    int
	schedule [16]operand.Op // the message words: registers, or memory for want of them
	spill    operand.Mem
}

type vector = reg.VecVirtual

func vectorKernel(name string, lanes int, t tables, stateWords int, rounds func(*vectors, []vector)) {
	v := &vectors{frame: begin(name), tables: t, lanes: lanes}
	if !v.wide() {
		aligned := asm.GP64()
		asm.LEAQ(asm.AllocLocal(17*32).Offset(31), aligned)
		asm.ANDQ(operand.I8(-32), aligned)
		v.spill = operand.Mem{Base: aligned}
	}
	v.eachBlock(func() {
		v.loadMessage()
		state := make([]vector, stateWords)
		for i := range state {
			state[i] = v.load(v.word(i, 0))
		}
		rounds(v, state)
		for i := range state {
			v.move(v.add(v.word(i, 0), state[i]), v.word(i, 0))
		}
	})
	asm.VZEROUPPER()
	asm.RET()
}

func (v *vectors) wide() bool { return v.lanes == 16 }

func (v *vectors) fresh() vector {
	if v.wide() {
		return asm.ZMM()
	}
	return asm.YMM()
}

// emit runs an instruction whose last operand is its result.
func (v *vectors) emit(instruction func(...operand.Op), operands ...operand.Op) vector {
	result := v.fresh()
	instruction(append(operands, result)...)
	return result
}

func (v *vectors) move(from, to operand.Op) {
	if v.wide() {
		asm.VMOVDQU32(from, to)
	} else {
		asm.VMOVDQU(from, to)
	}
}

func (v *vectors) load(from operand.Op) vector {
	if r, inRegister := from.(vector); inRegister {
		return r
	}
	r := v.fresh()
	v.move(from, r)
	return r
}

// vex adapts the instructions that have no AVX-512 form.
func vex(instruction func(a, b, result operand.Op)) func(...operand.Op) {
	return func(ops ...operand.Op) { instruction(ops[0], ops[1], ops[2]) }
}

func (v *vectors) constant(at operand.Mem) vector     { return v.emit(asm.VPBROADCASTD, at) }
func (v *vectors) add(a operand.Op, b vector) vector  { return v.emit(asm.VPADDD, a, b) }
func (v *vectors) shiftRight(a vector, n int) vector  { return v.emit(asm.VPSRLD, operand.U8(n), a) }
func (v *vectors) rotateRight(a vector, n int) vector { return v.rotateLeft(a, 32-n) }
func (v *vectors) and(a, b vector) vector             { return v.emit(vex(asm.VPAND), a, b) }

func (v *vectors) addConstant(at operand.Mem, a operand.Op) vector {
	if v.wide() {
		return v.emit(asm.VPADDD_BCST, at, a)
	}
	return v.add(a, v.constant(at))
}

func (v *vectors) xor(a operand.Op, b vector) vector {
	if v.wide() {
		return v.emit(asm.VPXORD, a, b)
	}
	return v.emit(vex(asm.VPXOR), a, b)
}

func (v *vectors) rotateLeft(a vector, n int) vector {
	if v.wide() {
		return v.emit(asm.VPROLD, operand.U8(n), a)
	}
	return v.xor(v.emit(asm.VPSLLD, operand.U8(n), a), v.shiftRight(a, 32-n))
}

// ternary applies a truth table to a, b and c, overwriting a.
func ternary(table uint8, a vector, b, c operand.Op) vector {
	asm.VPTERNLOGD(operand.U8(table), c, b, a)
	return a
}

// clone returns a value that may be overwritten. Only AVX-512's ternary overwrites.
func (v *vectors) clone(a vector) vector {
	if v.wide() {
		return v.emit(asm.VMOVDQA32, a)
	}
	return a
}

// mix is a ^ b ^ c, and may overwrite a.
func (v *vectors) mix(a vector, b, c operand.Op) vector {
	if v.wide() {
		return ternary(0x96, a, b, c)
	}
	return v.xor(c, v.xor(b, a))
}

// In the three round functions, a is the value that is ready last.

func (v *vectors) parity(a, b, c vector) vector {
	return v.mix(v.clone(c), b, a)
}

func (v *vectors) choose(a, b, c vector) vector { return v.chooseInto(a, b, v.clone(c)) }

// chooseInto may overwrite c.
func (v *vectors) chooseInto(a, b, c vector) vector {
	if v.wide() {
		return ternary(0xb8, c, a, b)
	}
	return v.xor(v.and(v.xor(b, c), a), c)
}

func (v *vectors) majority(a, b, c vector) vector {
	if v.wide() {
		return ternary(0xe8, v.clone(c), a, b)
	}
	return v.xor(v.and(v.xor(b, c), a), v.and(b, c))
}

// message returns the t'th word of the schedule, of which the last 16 are kept.
func (v *vectors) message(t int) operand.Op { return v.schedule[t%16] }

func (v *vectors) setMessage(t int, word vector) {
	v.schedule[t%16] = word
	if !v.wide() {
		v.schedule[t%16] = v.spill.Offset(32 * (t % 16))
		v.move(word, v.message(t))
	}
}

// loadMessage turns one block of each lane into 16 vectors of big-endian words.
// A row takes four words from every fourth lane, one lane in each 128-bit part,
// so the loads do half the transposition and four rows need only a 4x4 one.
func (v *vectors) loadMessage() {
	swap := v.fresh()
	if v.wide() {
		asm.VBROADCASTI32X4(v.swapWords, swap)
	} else {
		asm.VBROADCASTI128(v.swapWords, swap)
	}
	var rows [4][4]vector // by quarter of the block, then by lane modulo 4
	if v.wide() {
		v.loadWideRows(&rows)
	}
	for quarter := range 4 {
		r := &rows[quarter]
		if !v.wide() {
			for lane := range 4 {
				r[lane] = v.fresh()
				asm.VBROADCASTI128(v.block(lane).Offset(16*quarter), r[lane])
				asm.VINSERTI128(operand.U8(1), v.block(lane+4).Offset(16*quarter), r[lane], r[lane])
			}
		}
		for half, interleave := range []func(...operand.Op){asm.VPUNPCKLDQ, asm.VPUNPCKHDQ} {
			low := v.emit(interleave, r[1], r[0])
			high := v.emit(interleave, r[3], r[2])
			v.setMessage(4*quarter+2*half, v.emit(asm.VPSHUFB, swap, v.emit(asm.VPUNPCKLQDQ, high, low)))
			v.setMessage(4*quarter+2*half+1, v.emit(asm.VPSHUFB, swap, v.emit(asm.VPUNPCKHQDQ, high, low)))
		}
	}
	for lane := range v.lanes {
		asm.PREFETCHT1(v.block(lane).Offset(prefetchAhead))
	}
}

// loadWideRows reads each block with a single load: lanes a power of two apart
// share a cache set, and would evict each other between partial loads.
func (v *vectors) loadWideRows(rows *[4][4]vector) {
	pick := func(parts uint8, a, b vector) vector { return v.emit(asm.VSHUFI32X4, operand.U8(parts), b, a) }
	for lane := range 4 {
		var blocks [4]vector
		for part := range blocks {
			blocks[part] = v.load(v.block(lane + 4*part))
		}
		for half, parts := range []uint8{0x44, 0xee} {
			low := pick(parts, blocks[0], blocks[1])
			high := pick(parts, blocks[2], blocks[3])
			rows[2*half][lane] = pick(0x88, low, high)
			rows[2*half+1][lane] = pick(0xdd, low, high)
		}
	}
}
