// Package pickle finds the strings and lists of small numbers in the objects of a Python pickle,
// of protocol 2 at most. It runs nothing, and builds no structure that could be deep or circular.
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

// notSmall stands in a list for any item that is not a number below it.
const notSmall = 0xff

type kind byte

const (
	other kind = iota
	text       // the input from start to end
	isTrue
	small // the number start
	list  // or a tuple; start is where it was made, which tells it from the others
)

type value struct {
	kind       kind
	start, end uint32
}

// A Dict is a batch of a dictionary's items. Python writes up to 1000 in one batch.
type Dict struct {
	machine *machine
	items   []value
}

// Bytes returns the string under a key, if there is one, as a part of the input.
func (d Dict) Bytes(key string) []byte { return d.bytes(d.get(key)) }

// IsTrue reports whether the value under a key is True.
func (d Dict) IsTrue(key string) bool { return d.get(key).kind == isTrue }

// Numbers returns the list or tuple under a key, if it starts with a number below 256. Any
// item that is no such number is 255. The result must not be modified.
func (d Dict) Numbers(key string) []byte {
	v := d.get(key)
	if v.kind != list {
		return nil
	}
	return d.machine.lists[v.start]
}

func (d Dict) get(key string) value {
	for i := 0; i+1 < len(d.items); i += 2 {
		if string(d.bytes(d.items[i])) == key {
			return d.items[i+1]
		}
	}
	return value{}
}

func (d Dict) bytes(v value) []byte {
	if v.kind != text {
		return nil
	}
	return d.machine.data[v.start:v.end]
}

// Dicts calls visit with each dictionary of several items, such as an object's attributes.
// A Dict is valid only during the call. data must be smaller than 4 GiB.
func Dicts(data []byte, visit func(Dict)) error {
	m := machine{data: data, lists: map[uint32][]byte{}}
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
			visit(Dict{&m, m.popToMark()})
		case 'e': // APPENDS
			m.extend(m.popToMark())
		case 'a': // APPEND
			m.extend(m.pop(1))
		case ']': // EMPTY_LIST
			m.pushList(nil)
		case 't': // TUPLE
			m.pushList(m.popToMark())
		case 0x85, 0x86, 0x87: // TUPLE1 to TUPLE3
			m.pushList(m.pop(op - 0x84))
		case 'K': // BININT1
			m.push(value{kind: small, start: m.number(1)})
		case 'o': // OBJ
			m.popToMark()
			m.push(value{})
		case 'X', 'T': // BINUNICODE, BINSTRING
			m.push(m.take(m.number(4)))
		case 'U': // SHORT_BINSTRING
			m.push(m.take(m.number(1)))
		case 0x88: // NEWTRUE
			m.push(value{kind: isTrue})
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
	'N': {0, 0, 1}, 0x89: {0, 0, 1}, ')': {0, 0, 1}, '}': {0, 0, 1}, // constants
	'M': {2, 0, 1}, 'J': {4, 0, 1}, 'G': {8, 0, 1}, // numbers
	0x81: {0, 2, 1}, 'R': {0, 2, 1}, // NEWOBJ, REDUCE
	'b': {0, 1, 0}, 's': {0, 2, 0}, // BUILD, SETITEM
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
	m.pop(e.takes)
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
	lists       map[uint32][]byte // the items of those that start with a small number, by value.start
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
	return value{text, m.at - size, m.at}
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

func (m *machine) pop(count uint32) []value {
	rest := len(m.stack) - int(count)
	if !m.require(rest >= 0) {
		return nil
	}
	popped := m.stack[rest:]
	m.stack = m.stack[:rest]
	return popped
}

func (m *machine) pushList(items []value) {
	made := value{kind: list, start: m.at}
	m.addItems(made, items) // before the push overwrites the first of them
	m.push(made)
}

// extend adds items to the list on top of the stack.
func (m *machine) extend(items []value) {
	if m.require(len(m.stack) > 0) {
		m.addItems(m.stack[len(m.stack)-1], items)
	}
}

func (m *machine) addItems(to value, items []value) {
	if to.kind != list || len(items) == 0 {
		return
	}
	numbers := m.lists[to.start]
	if numbers == nil && items[0].kind != small {
		return
	}
	for _, item := range items {
		number := byte(notSmall)
		if item.kind == small {
			number = byte(item.start)
		}
		numbers = append(numbers, number)
	}
	m.lists[to.start] = numbers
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
