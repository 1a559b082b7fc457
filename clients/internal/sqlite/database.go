// Package sqlite reads the rows of a table straight from an SQLite file and its
// write-ahead log, as https://sqlite.org/fileformat.html lays them out.
//
// SQLite itself can't do this job: to see the log it takes locks and writes an index
// beside the database, which belongs to a running program. Its Go ports also take longer
// to compile than all the rest of this module.
package sqlite

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

const (
	magic      = "SQLite format 3\x00"
	headerSize = 100
	// attempts is how often a read starts over because a writer got in its way.
	attempts = 6
)

var (
	errDamaged = errors.New("the database is damaged")
	errBusy    = errors.New("the database keeps changing while it is read; try again")
)

// Is reports whether path is a regular file that starts as a database does.
func Is(path string) bool {
	f, _, err := openRegular(path)
	if err != nil {
		return false
	}
	defer f.Close()
	start := make([]byte, len(magic))
	_, err = io.ReadFull(f, start)
	return err == nil && string(start) == magic
}

// openRegular looks before it opens, since opening a FIFO would block.
func openRegular(path string) (*os.File, os.FileInfo, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, nil, fmt.Errorf("%s is not a regular file", path)
	}
	f, err := os.Open(path)
	return f, info, err
}

// Select returns what convert makes of each row of a table, in the order of the row IDs.
// Without a lock, a read that a writer disturbed can only be done again, so convert may
// see a row more than once.
func Select[T any](path, table string, convert func(*Row) T) ([]T, error) {
	for attempt := range attempts {
		time.Sleep(time.Duration(attempt*attempt) * 10 * time.Millisecond)
		db, err := open(path)
		if err != nil {
			return nil, err
		}
		var results []T
		if err = db.start(); err == nil {
			err = db.scanTable(table, func(row *Row) { results = append(results, convert(row)) })
		}
		disturbed := db.disturbed()
		db.close()
		if !disturbed {
			return results, err
		}
	}
	return nil, errBusy
}

// A database is the state of a file as of one commit.
type database struct {
	file     *os.File
	opened   os.FileInfo
	log      *log // nil if there is none
	pageSize int
	usable   int // of each page
	pages    int64
	// budget is how many more pages may be read. A sound file has no page in two places,
	// so it ends a walk along pointers that loop.
	budget int64
}

func open(path string) (db *database, err error) {
	db = &database{}
	db.file, db.opened, err = openRegular(path)
	return db, err
}

func (db *database) close() {
	db.file.Close()
	if db.log != nil {
		db.log.file.Close()
	}
}

func (db *database) start() (err error) {
	header := make([]byte, headerSize)
	if _, err := db.file.ReadAt(header, 0); err != nil || string(header[:len(magic)]) != magic {
		return errDamaged
	}
	if db.pageSize = int(binary.BigEndian.Uint16(header[16:])); db.pageSize == 1 {
		db.pageSize = 1 << 16
	}
	if db.usable = db.pageSize - int(header[20]); db.usable < 480 || db.pageSize&(db.pageSize-1) != 0 {
		return errDamaged
	}
	if encoding := binary.BigEndian.Uint32(header[56:]); encoding > 1 {
		return errors.New("the database's text is not UTF-8")
	}
	db.pages = db.opened.Size() / int64(db.pageSize)
	if db.log, err = openLog(db.file.Name(), db.pageSize); db.log != nil {
		db.pages += int64(len(db.log.frames))
	}
	db.budget = db.pages
	return err
}

// disturbed reports whether a page may have been overwritten since the start. Commits
// that only lengthen the log do no harm.
func (db *database) disturbed() bool {
	now, err := db.file.Stat()
	return err != nil || now.Size() != db.opened.Size() || !now.ModTime().Equal(db.opened.ModTime()) ||
		db.log != nil && db.log.restarted()
}

// page returns the usable part of a page. They count from 1.
func (db *database) page(number uint32) ([]byte, error) {
	if db.budget--; db.budget < 0 || number == 0 {
		return nil, errDamaged
	}
	file, offset := db.file, int64(number-1)*int64(db.pageSize)
	if db.log != nil && db.log.frames[number] != 0 {
		file, offset = db.log.file, db.log.frames[number]
	}
	page := make([]byte, db.usable)
	_, err := file.ReadAt(page, offset)
	if errors.Is(err, io.EOF) {
		err = errDamaged
	}
	return page, err
}
