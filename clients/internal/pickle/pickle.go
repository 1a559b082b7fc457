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

// A value is the bytes of a string, as a range of the input, or isTrue, or else zero.
type value struct{ start, end uint32 }

var isTrue = value{1, 0}

// A Dict is a run of a dictionary's items, which for up to 1000 items is all of them.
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
			m.other(byte(op))
		}
	}
	return m.err
}

// effects are those of the instructions whose results don't matter: the size of the
// argument, and how many values they take from the stack and leave on it.
var effects = map[byte]struct{ argument, takes, leaves uint32 }{
	'N': {0, 0, 1}, 0x89: {0, 0, 1}, ')': {0, 0, 1}, ']': {0, 0, 1}, '}': {0, 0, 1}, // constants
	'K': {1, 0, 1}, 'M': {2, 0, 1}, 'J': {4, 0, 1}, 'G': {8, 0, 1}, // numbers
	0x85: {0, 1, 1}, 0x86: {0, 2, 1}, 0x87: {0, 3, 1}, // short tuples
	0x81: {0, 2, 1}, 'R': {0, 2, 1}, // NEWOBJ, REDUCE
	'a': {0, 1, 0}, 'b': {0, 1, 0}, 's': {0, 2, 0}, // APPEND, BUILD, SETITEM
}

func (m *machine) other(op byte) {
	effect, known := effects[op]
	switch {
	case known:
	case op == 0x8a: // LONG1
		effect.argument, effect.leaves = m.number(1), 1
	case op == 'I': // INT
		m.skipLine()
		effect.leaves = 1
	case op == 'c': // GLOBAL
		m.skipLine()
		m.skipLine()
		effect.leaves = 1
	case m.err == nil:
		m.err = fmt.Errorf("the pickle has the unknown instruction %#x", op)
	}
	if m.take(effect.argument); m.require(int(effect.takes) <= len(m.stack)) {
		m.stack = m.stack[:len(m.stack)-int(effect.takes)]
	}
	if effect.leaves > 0 {
		m.push(value{})
	}
}

// A machine keeps its first error, and reads only zeros after it.
type machine struct {
	data        []byte
	at          uint32
	stack, memo []value
	marks       []int
	err         error
}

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

// number reads a little-endian one.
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

func (m *machine) popToMark() (popped []value) {
	if last := len(m.marks) - 1; m.require(last >= 0 && m.marks[last] <= len(m.stack)) {
		m.stack, popped, m.marks = m.stack[:m.marks[last]], m.stack[m.marks[last]:], m.marks[:last]
	}
	return popped
}

// put takes keys in rising order, from 0 or 1, as Python gives them.
func (m *machine) put(key uint32) {
	if m.require(len(m.stack) > 0 && key < maxValues && int(key) <= len(m.memo)+1) {
		for len(m.memo) <= int(key) {
			m.memo = append(m.memo, value{})
		}
		m.memo[key] = m.stack[len(m.stack)-1]
	}
}

func (m *machine) get(key uint32) {
	if m.require(uint64(key) < uint64(len(m.memo))) {
		m.push(m.memo[key])
	}
}
