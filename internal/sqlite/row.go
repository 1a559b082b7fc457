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
	// The serial types up to lastIntegerType are integers. Two more stand for 0 and 1, and take no bytes.
	lastIntegerType = 6
	zeroType        = 8
	oneType         = 9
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
	serialType uint64
}

// Bytes returns a text or a blob, which the caller may keep. It returns nil for any other
// value, and for a column that the table lacks.
func (r *Row) Bytes(column string) []byte { return slices.Clone(r.field(column, true)) }

// Len is the length of what Bytes would return, without reading it.
func (r *Row) Len(column string) int {
	f := r.find(column, true)
	return int(f.end - f.start)
}

// Int returns an integer. ok is false for any other value, and for a column that the table lacks.
func (r *Row) Int(column string) (n int64, ok bool) {
	serialType := r.find(column, false).serialType
	if serialType == zeroType || serialType == oneType {
		return int64(serialType - zeroType), true
	}
	digits := r.field(column, false)
	if len(digits) == 0 || serialType > lastIntegerType {
		return 0, false
	}
	n = int64(int8(digits[0]))
	for _, b := range digits[1:] {
		n = n<<8 | int64(b)
	}
	return n, true
}

func (r *Row) find(column string, isBytes bool) field {
	i, found := r.columns[column]
	// A row that was written before a column was added has no field for it.
	if !found || i >= len(r.fields) {
		return field{}
	}
	if isBytes != (r.fields[i].serialType >= firstBlobType) {
		return field{}
	}
	return r.fields[i]
}

func (r *Row) field(column string, isBytes bool) []byte {
	f := r.find(column, isBytes)
	if f.start == f.end || !r.readUpTo(f.end) {
		return nil
	}
	return r.payload[f.start:f.end]
}

// readUpTo reads overflow pages until the payload has end bytes, and reports whether it could.
func (r *Row) readUpTo(end uint64) bool {
	if missing := int(end) - len(r.payload); missing > 0 {
		r.payload = slices.Grow(r.payload, missing+r.db.usable)
	}
	for r.err == nil && uint64(len(r.payload)) < end {
		page, err := r.db.page(r.next)
		if err != nil {
			r.err = err
			break
		}
		r.next = binary.BigEndian.Uint32(page)
		r.payload = append(r.payload, page[4:]...)
	}
	return r.err == nil
}

// readCell takes the start of the payload from a leaf's cell.
func (r *Row) readCell(cell []byte) error {
	r.size, cell = varint(cell)
	_, cell = varint(cell) // the row's ID
	usable := uint64(r.db.usable)
	local := localSize(r.size, usable)
	if local > uint64(len(cell)) {
		return errDamaged
	}
	available := local + uint64(r.db.pagesLeft)*usable
	if r.size > min(maxRowSize, available) {
		return errDamaged
	}
	if local < r.size && uint64(len(cell)) >= local+4 {
		r.next = binary.BigEndian.Uint32(cell[local:])
	}
	r.payload = slices.Clip(cell[:local])
	return nil
}

// localSize returns how much of a payload lies in its leaf. The rest is in overflow pages.
func localSize(size, usable uint64) uint64 {
	most := usable - 35
	if size <= most {
		return size
	}
	least := (usable-12)*32/255 - 23
	if local := least + (size-least)%(usable-4); local <= most {
		return local
	}
	return least
}

// readHeader finds the fields. The header holds its own size, and then each field's serial type.
func (r *Row) readHeader() error {
	headerEnd, rest := varint(r.payload)
	typesStart := uint64(len(r.payload) - len(rest))
	if headerEnd < typesStart || headerEnd > min(r.size, 9*maxColumns) {
		return errDamaged
	}
	if !r.readUpTo(headerEnd) {
		return errDamaged
	}
	types := r.payload[typesStart:headerEnd]
	at := headerEnd
	for len(types) > 0 {
		var serial uint64
		serial, types = varint(types)
		size := fieldSize(serial)
		if size > r.size-at {
			return errDamaged
		}
		r.fields = append(r.fields, field{at, at + size, serial})
		at += size
	}
	return nil
}

func fieldSize(serialType uint64) uint64 {
	if serialType >= firstBlobType {
		return (serialType - firstBlobType) / 2
	}
	return [firstBlobType]uint64{0, 1, 2, 3, 4, 6, 8, 8}[serialType]
}

// varint reads up to nine bytes, the most significant first.
func varint(data []byte) (value uint64, rest []byte) {
	for i, b := range data {
		if i == 8 {
			return value<<8 | uint64(b), data[i+1:]
		}
		value = value<<7 | uint64(b&0x7f)
		if b < 0x80 {
			return value, data[i+1:]
		}
	}
	return value, nil
}
