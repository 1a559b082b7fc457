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
			page, _ := row.Int("rootpage")
			root = uint32(page)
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
			depth++
			if depth == 1 {
				start = i + 1
			}
		case depth == 1 && (r == ',' || r == ')'):
			if words := strings.Fields(statement[start:i]); len(words) > 0 {
				columns[strings.ToLower(strings.Trim(words[0], "`\"'[]"))] = count
			}
			start = i + 1
			count++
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
	if depth > maxDepth {
		return errDamaged
	}
	header := page
	if number == 1 {
		header = page[headerSize:]
	}
	cells, err := cellsOf(page, header)
	if err != nil {
		return err
	}
	if header[0] == leafPage {
		return db.visitLeaf(cells, columns, visit)
	}
	// Each cell starts with the number of a child page, and the header has that of the last child.
	for _, child := range append(cells, header[8:]) {
		if err := db.walk(binary.BigEndian.Uint32(child), depth+1, columns, visit); err != nil {
			return err
		}
	}
	return nil
}

// cellsOf returns the cells of a table's page, each from its start to the end of the page.
func cellsOf(page, header []byte) ([][]byte, error) {
	var pointers []byte
	switch header[0] {
	case leafPage:
		pointers = header[8:]
	case interiorPage:
		pointers = header[12:]
	default:
		return nil, errDamaged
	}
	count := int(binary.BigEndian.Uint16(header[3:]))
	if 2*count > len(pointers) {
		return nil, errDamaged
	}
	cells := make([][]byte, count)
	for i := range cells {
		at := int(binary.BigEndian.Uint16(pointers[2*i:]))
		if at+4 > len(page) {
			return nil, errDamaged
		}
		cells[i] = page[at:]
	}
	return cells, nil
}

func (db *database) visitLeaf(cells [][]byte, columns map[string]int, visit func(*Row)) error {
	used := 0
	for _, cell := range cells {
		row := &Row{db: db, columns: columns}
		if err := row.readCell(cell); err != nil {
			return err
		}
		// Cells that overlap could make one page yield thousands of times its size.
		used += len(row.payload)
		if used > db.usable {
			return errDamaged
		}
		if err := row.readHeader(); err != nil {
			return err
		}
		visit(row)
		if row.err != nil {
			return row.err
		}
	}
	return nil
}
