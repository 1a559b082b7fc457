package sqlite

import (
	"encoding/binary"
	"slices"
)

const (
	// maxRowSize and maxColumns are SQLite's own default limits.
	maxRowSize = 1_000_000_000
	maxColumns = 2000
	// firstBlobType is the first serial type that stands for a blob or a text.
	firstBlobType = 12
)

// A Row is valid only during the call that it is passed to. A long one is read only as
// far as the columns that are asked for; a fault on the way fails the whole [Select].
type Row struct {
	db      *database
	columns map[string]int
	fields  []field
	size    uint64
	payload []byte // as much as has been read
	next    uint32 // the page with more of it
	err     error
}

type field struct {
	start, end uint64
	isBytes    bool
}

// Bytes returns a text or a blob, which the caller may keep. It returns nil for any other
// value, and for a column that the table lacks.
func (r *Row) Bytes(column string) []byte { return slices.Clone(r.field(column, true)) }

// Len is the length of what Bytes would return, without reading it.
func (r *Row) Len(column string) int {
	f := r.find(column, true)
	return int(f.end - f.start)
}

func (r *Row) find(column string, isBytes bool) field {
	// A row that is older than a column ends before it.
	if i, found := r.columns[column]; found && i < len(r.fields) && r.fields[i].isBytes == isBytes {
		return r.fields[i]
	}
	return field{}
}

func (r *Row) field(column string, isBytes bool) []byte {
	f := r.find(column, isBytes)
	if f.start == f.end || !r.readUpTo(f.end) {
		return nil
	}
	return r.payload[f.start:f.end]
}

func (r *Row) readUpTo(end uint64) bool {
	if missing := int(end) - len(r.payload); missing > 0 {
		r.payload = slices.Grow(r.payload, missing+r.db.usable)
	}
	for r.err == nil && uint64(len(r.payload)) < end {
		var page []byte
		if page, r.err = r.db.page(r.next); r.err == nil {
			r.next, r.payload = binary.BigEndian.Uint32(page), append(r.payload, page[4:]...)
		}
	}
	return r.err == nil
}

// readCell takes the start of the payload from a leaf's cell, and finds the fields.
func (r *Row) readCell(cell []byte) {
	r.size, cell = varint(cell)
	_, cell = varint(cell) // the row's ID
	usable, local := uint64(r.db.usable), r.size
	if most, least := usable-35, (usable-12)*32/255-23; local > most {
		if local = least + (r.size-least)%(usable-4); local > most {
			local = least
		}
		if uint64(len(cell)) >= local+4 {
			r.next = binary.BigEndian.Uint32(cell[local:])
		}
	}
	if local > uint64(len(cell)) || r.size > min(maxRowSize, local+uint64(r.db.budget)*usable) {
		r.err = errDamaged
		return
	}
	r.payload = slices.Clip(cell[:local])
	r.readHeader()
}

func (r *Row) readHeader() {
	at, rest := varint(r.payload)
	first := uint64(len(r.payload) - len(rest))
	if at < first || at > min(r.size, 9*maxColumns) || !r.readUpTo(at) {
		r.err = errDamaged
		return
	}
	for types := r.payload[first:at]; len(types) > 0; {
		var serial, size uint64
		if serial, types = varint(types); serial >= firstBlobType {
			size = (serial - firstBlobType) / 2
		} else {
			size = [firstBlobType]uint64{0, 1, 2, 3, 4, 6, 8, 8}[serial]
		}
		if size > r.size-at {
			r.err = errDamaged
			return
		}
		r.fields = append(r.fields, field{at, at + size, serial >= firstBlobType})
		at += size
	}
}

// varint reads up to nine bytes, the most significant first.
func varint(data []byte) (value uint64, rest []byte) {
	for i, b := range data {
		if i == 8 {
			return value<<8 | uint64(b), data[i+1:]
		}
		if value = value<<7 | uint64(b&0x7f); b < 0x80 {
			return value, data[i+1:]
		}
	}
	return value, nil
}
