package main

import asm "github.com/mmcloughlin/avo/build"

// The rounds of FIPS 180-4. Sums take their terms in the order they become
// ready, which keeps the chain from one round to the next short.

func (v *vectors) sha1(state []vector) {
	a := state[0]
	b := state[1]
	c := state[2]
	d := state[3]
	e := state[4]
	functions := []func(a, b, c vector) vector{v.choose, v.parity, v.majority, v.parity}
	var k vector
	for t := range 80 {
		if t%20 == 0 {
			k = v.constant(v.sha1K.Offset(4 * (t / 20)))
		}
		if t >= 16 {
			mixed := v.mix(v.load(v.message(t-16)), v.message(t-14), v.message(t-8))
			v.setMessage(t, v.rotateLeft(v.xor(v.message(t-3), mixed), 1))
		}
		sum := v.add(v.add(v.message(t), k), e)
		sum = v.add(functions[t/20](b, c, d), sum)
		a, b, c, d, e = v.add(v.rotateLeft(a, 5), sum), a, v.rotateLeft(b, 30), c, d
	}
	copy(state, []vector{a, b, c, d, e})
}

func (v *vectors) sha256(state []vector) {
	a := state[0]
	b := state[1]
	c := state[2]
	d := state[3]
	e := state[4]
	f := state[5]
	g := state[6]
	h := state[7]
	sigma := func(x vector, first, second int, last vector) vector {
		return v.mix(last, v.rotateRight(x, first), v.rotateRight(x, second))
	}
	withWord := func(t int, h vector) vector { return v.add(v.addConstant(v.sha256K.Offset(4*t), v.message(t)), h) }
	// Each round starts the next one's sum, so that g is spent by the time choose wants
	// a register to overwrite, and schedules a word that is not needed for 16 rounds.
	early := withWord(0, h)
	for t := range 64 {
		sum := early
		spare := g
		if t < 63 {
			early = withWord(t+1, g)
		} else {
			spare = v.clone(g)
		}
		sum = v.add(v.chooseInto(e, f, spare), v.add(d, sum))
		nextE := v.add(sigma(e, 6, 11, v.rotateRight(e, 25)), sum)
		// Taking d out again costs an operation, but shortens the chain through e.
		rest := v.add(v.emit(asm.VPSUBD, d, v.majority(a, b, c)), nextE)
		a, b, c, d, e, f, g, h = v.add(sigma(a, 2, 13, v.rotateRight(a, 22)), rest), a, b, c, nextE, e, f, g
		if t < 48 {
			old := v.load(v.message(t + 1))
			word := v.add(v.message(t), sigma(old, 7, 18, v.shiftRight(old, 3)))
			word = v.add(v.message(t+9), word)
			recent := v.load(v.message(t + 14))
			v.setMessage(t+16, v.add(sigma(recent, 17, 19, v.shiftRight(recent, 10)), word))
		}
	}
	copy(state, []vector{a, b, c, d, e, f, g, h})
}
