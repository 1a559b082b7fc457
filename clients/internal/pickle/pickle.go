// Package pickle finds the strings in the objects of a Python pickle, of protocol 2 at
// most. It runs nothing, and builds no structure that could be deep or circular.
package pickle

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// maxValues bounds the stack and the memo, each. Deluge memoizes some 40 values a torrent.
const maxValues = 1 << 22

var errMalformed = errors.New("the pickle is malformed")

// A value is a string, given as a range of the input. True is isTrue, which is no valid
// range, and any other object is the zero value.
type value struct{ start, end uint32 }

var isTrue = value{1, 0}

// A Dict is a batch of a dictionary's items. Python writes up to 1000 in one batch.
type Dict struct {
	data  []byte
	items []value
}

// Bytes returns the string under a key, if there is one, as a part of the input.
func (d Dict) Bytes(key string) []byte { return d.bytes(d.get(key)) }

// IsTrue reports whether the value under a key is True.
func (d Dict) IsTrue(key string) bool { return d.get(key) == isTrue }

func (d Dict) get(key string) value {
	for i := 0; i+1 < len(d.items); i += 2 {
		if string(d.bytes(d.items[i])) == key {
			return d.items[i+1]
		}
	}
	return value{}
}

func (d Dict) bytes(v value) []byte {
	if v == isTrue {
		return nil
	}
	return d.data[v.start:v.end]
}

// Dicts calls visit with each dictionary of several items, such as an object's attributes.
// A Dict is valid only during the call. data must be smaller than 4 GiB.
func Dicts(data []byte, visit func(Dict)) error {
	m := machine{data: data}
	for m.err == nil {
		switch op := m.number(1); op {
		case '.': // STOP
			return nil
		case 0x80: // PROTO
			m.take(1)
		case '(': // MARK
			m.marks = append(m.marks, len(m.stack))
			m.require(len(m.marks) <= maxValues)
		case 'u': // SETITEMS
			visit(Dict{data, m.popToMark()})
		case 'e': // APPENDS
			m.popToMark()
		case 't', 'o': // TUPLE, OBJ
			m.popToMark()
			m.push(value{})
		case 'X', 'T': // BINUNICODE, BINSTRING
			m.push(m.take(m.number(4)))
		case 'U': // SHORT_BINSTRING
			m.push(m.take(m.number(1)))
		case 0x88: // NEWTRUE
			m.push(isTrue)
		case 'q': // BINPUT
			m.put(m.number(1))
		case 'r': // LONG_BINPUT
			m.put(m.number(4))
		case 'h': // BINGET
			m.get(m.number(1))
		case 'j': // LONG_BINGET
			m.get(m.number(4))
		default:
			m.apply(m.effectOf(byte(op)))
		}
	}
	return m.err
}

// An effect is what an instruction does, where its result doesn't matter: the size of its
// argument, and how many values it takes from the stack and leaves on it.
type effect struct{ argument, takes, leaves uint32 }

var fixedEffects = map[byte]effect{
	'N': {0, 0, 1}, 0x89: {0, 0, 1}, ')': {0, 0, 1}, ']': {0, 0, 1}, '}': {0, 0, 1}, // constants
	'K': {1, 0, 1}, 'M': {2, 0, 1}, 'J': {4, 0, 1}, 'G': {8, 0, 1}, // numbers
	0x85: {0, 1, 1}, 0x86: {0, 2, 1}, 0x87: {0, 3, 1}, // short tuples
	0x81: {0, 2, 1}, 'R': {0, 2, 1}, // NEWOBJ, REDUCE
	'a': {0, 1, 0}, 'b': {0, 1, 0}, 's': {0, 2, 0}, // APPEND, BUILD, SETITEM
}

// effectOf consumes the part of an argument that tells its size.
func (m *machine) effectOf(op byte) effect {
	switch op {
	case 0x8a: // LONG1
		return effect{argument: m.number(1), leaves: 1}
	case 'I': // INT
		m.skipLine()
		return effect{leaves: 1}
	case 'c': // GLOBAL
		m.skipLine()
		m.skipLine()
		return effect{leaves: 1}
	}
	e, known := fixedEffects[op]
	if !known && m.err == nil {
		m.err = fmt.Errorf("the pickle has the unknown instruction %#x", op)
	}
	return e
}

func (m *machine) apply(e effect) {
	m.take(e.argument)
	if !m.require(int(e.takes) <= len(m.stack)) {
		return
	}
	m.stack = m.stack[:len(m.stack)-int(e.takes)]
	if e.leaves > 0 {
		m.push(value{})
	}
}

// A machine follows a pickle's instructions. It keeps its first error, and reads only
// zeros after that.
type machine struct {
	data        []byte
	at          uint32
	stack, memo []value
	marks       []int
	err         error
}

// require fails the pickle unless a condition holds, and reports whether all is well so far.
func (m *machine) require(condition bool) bool {
	if !condition && m.err == nil {
		m.err = errMalformed
	}
	return m.err == nil
}

func (m *machine) take(size uint32) value {
	if m.err == nil && uint64(size) > uint64(len(m.data))-uint64(m.at) {
		m.err = io.ErrUnexpectedEOF
	}
	if m.err != nil {
		return value{}
	}
	m.at += size
	return value{m.at - size, m.at}
}

// number reads a little-endian number of size bytes.
func (m *machine) number(size uint32) (n uint32) {
	v := m.take(size)
	for i, b := range m.data[v.start:v.end] {
		n |= uint32(b) << (8 * i)
	}
	return n
}

func (m *machine) skipLine() {
	line, _, _ := bytes.Cut(m.data[m.at:], []byte("\n"))
	m.take(uint32(len(line)) + 1)
}

func (m *machine) push(v value) {
	if m.require(len(m.stack) < maxValues) {
		m.stack = append(m.stack, v)
	}
}

func (m *machine) popToMark() []value {
	if !m.require(len(m.marks) > 0) {
		return nil
	}
	mark := m.marks[len(m.marks)-1]
	if !m.require(mark <= len(m.stack)) {
		return nil
	}
	popped := m.stack[mark:]
	m.stack = m.stack[:mark]
	m.marks = m.marks[:len(m.marks)-1]
	return popped
}

// put memoizes the top of the stack. Python numbers its keys upward from 0 or 1, so a key
// that jumps ahead is refused: it would make the memo far larger than the input.
func (m *machine) put(key uint32) {
	isInOrder := key < maxValues && int(key) <= len(m.memo)+1
	if !m.require(isInOrder && len(m.stack) > 0) {
		return
	}
	for len(m.memo) <= int(key) {
		m.memo = append(m.memo, value{})
	}
	m.memo[key] = m.stack[len(m.stack)-1]
}

func (m *machine) get(key uint32) {
	if m.require(uint64(key) < uint64(len(m.memo))) {
		m.push(m.memo[key])
	}
}
