package sqlite

import (
	"encoding/binary"
	"fmt"
	"strings"
)

const (
	interiorPage = 5
	leafPage     = 13
	// maxDepth is SQLite's own limit for a tree.
	maxDepth = 20
)

// schemaColumns are those of the table that describes the others, rooted in page 1.
var schemaColumns = map[string]int{"type": 0, "name": 1, "rootpage": 3, "sql": 4}

func (db *database) scanTable(name string, visit func(*Row)) error {
	var root uint32
	var columns map[string]int
	err := db.walk(1, 0, schemaColumns, func(row *Row) {
		if string(row.Bytes("type")) == "table" && strings.EqualFold(string(row.Bytes("name")), name) {
			for _, b := range row.field("rootpage", false) {
				root = root<<8 | uint32(b)
			}
			columns = columnsOf(string(row.Bytes("sql")))
		}
	})
	if err != nil {
		return err
	}
	if columns == nil {
		return fmt.Errorf("the database has no table %q", name)
	}
	return db.walk(root, 0, columns, visit)
}

// columnsOf numbers the columns of a CREATE TABLE statement. The table's constraints come
// after them, so it does no harm that they are numbered too.
func columnsOf(statement string) map[string]int {
	columns := map[string]int{}
	var depth, start, count int
	var quote rune
	for i, r := range statement {
		switch {
		case quote != 0:
			if r == quote {
				quote = 0
			}
		case r == '`' || r == '"' || r == '\'':
			quote = r
		case r == '(':
			if depth++; depth == 1 {
				start = i + 1
			}
		case depth == 1 && (r == ',' || r == ')'):
			if words := strings.Fields(statement[start:i]); len(words) > 0 {
				columns[strings.ToLower(strings.Trim(words[0], "`\"'[]"))] = count
			}
			start, count = i+1, count+1
		case r == ')':
			depth--
		}
	}
	return columns
}

// walk visits the rows of the tree under a page.
func (db *database) walk(number uint32, depth int, columns map[string]int, visit func(*Row)) error {
	page, err := db.page(number)
	if err != nil {
		return err
	}
	header := page
	if number == 1 {
		header = page[headerSize:]
	}
	kind, cells, pointers := header[0], int(binary.BigEndian.Uint16(header[3:])), header[8:]
	if kind == interiorPage {
		pointers = header[12:]
	}
	if kind != interiorPage && kind != leafPage || 2*cells > len(pointers) || depth > maxDepth {
		return errDamaged
	}
	for i := range cells {
		at := int(binary.BigEndian.Uint16(pointers[2*i:]))
		switch {
		case at+4 > len(page):
			err = errDamaged
		case kind == interiorPage:
			err = db.walk(binary.BigEndian.Uint32(page[at:]), depth+1, columns, visit)
		default:
			row := &Row{db: db, columns: columns}
			if row.readCell(page[at:]); row.err == nil {
				visit(row)
			}
			err = row.err
		}
		if err != nil {
			return err
		}
	}
	if kind == interiorPage {
		return db.walk(binary.BigEndian.Uint32(header[8:]), depth+1, columns, visit)
	}
	return nil
}
