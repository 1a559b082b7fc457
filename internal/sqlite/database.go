// Package sqlite reads the rows of a table straight from an SQLite file and its write-ahead log
// or rollback journal, as https://sqlite.org/fileformat.html lays them out.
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
	"path/filepath"
	"time"
)

const (
	magic      = "SQLite format 3\x00"
	headerSize = 100
	// minUsableSize is the least that SQLite leaves of a page after its reserved bytes.
	minUsableSize = 480
	// attempts is how often a read starts over because a writer got in its way.
	attempts = 8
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

// openRegular checks the file's type first, since opening a FIFO would block.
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
// see a row more than once, and should be quick.
func Select[T any](path, table string, convert func(*Row) T) ([]T, error) {
	for attempt := range attempts {
		time.Sleep(time.Duration(attempt*attempt) * 10 * time.Millisecond)
		db, err := open(path)
		if err != nil {
			return nil, err
		}
		var results []T
		err = db.start()
		if err == nil {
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
	header   [headerSize]byte // as the file had it at the start
	log      *log             // nil if there is none
	journal  *journal         // likewise
	pageSize int
	usable   int // of each page
	// pagesLeft is how many more pages may be read. A sound file needs each page only once,
	// so this limit stops a walk along pointers that loop.
	pagesLeft int64
}

func open(path string) (*database, error) {
	// The log and the journal lie beside the file itself.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	file, info, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	return &database{file: file, opened: info}, nil
}

func (db *database) close() {
	db.file.Close()
	db.journal.close()
	if db.log != nil {
		db.log.file.Close()
	}
}

// start reads the file's header, and indexes the journal and the log.
func (db *database) start() error {
	if _, err := db.file.ReadAt(db.header[:], 0); err != nil {
		return errDamaged
	}
	var err error
	db.journal, err = openJournal(db.file.Name())
	if err != nil {
		return err
	}
	header := db.header
	if db.journal != nil && db.journal.pages[1] != 0 {
		_, err = db.journal.file.ReadAt(header[:], db.journal.pages[1])
	}
	if err != nil || string(header[:len(magic)]) != magic {
		return errDamaged
	}
	db.pageSize = int(binary.BigEndian.Uint16(header[16:]))
	if db.pageSize == 1 { // stands for a size that two bytes can't hold
		db.pageSize = 1 << 16
	}
	db.usable = db.pageSize - int(header[20])
	isPowerOfTwo := db.pageSize&(db.pageSize-1) == 0
	if db.usable < minUsableSize || !isPowerOfTwo {
		return errDamaged
	}
	if encoding := binary.BigEndian.Uint32(header[56:]); encoding > 1 {
		return errors.New("the database's text is not UTF-8")
	}
	db.pagesLeft = db.opened.Size() / int64(db.pageSize)
	if db.journal != nil {
		if int(db.journal.header.pageSize) != db.pageSize {
			return fmt.Errorf("%s does not fit the database", db.journal.file.Name())
		}
		db.pagesLeft += int64(len(db.journal.pages))
	}
	db.log, err = openLog(db.file.Name(), db.pageSize)
	if db.log != nil {
		db.pagesLeft += int64(len(db.log.frames))
	}
	return err
}

// disturbed reports whether a page may have been overwritten since the start. Commits
// that only lengthen the log do no harm.
func (db *database) disturbed() bool {
	now, err := db.file.Stat()
	if err != nil {
		return true
	}
	if now.Size() != db.opened.Size() || !now.ModTime().Equal(db.opened.ModTime()) {
		return true
	}
	if db.log != nil {
		return db.log.restarted()
	}
	return db.hasNewTransaction()
}

// hasNewTransaction finds a writer that the file's time is too coarse to show. One that is
// still at work has changed the journal, and one that is done has counted its commit in the
// header. Looking in that order misses none that finishes in between.
func (db *database) hasNewTransaction() bool {
	journal, err := openJournal(db.file.Name())
	defer journal.close()
	if err == nil && !journal.same(db.journal) {
		return true
	}
	var header [headerSize]byte
	_, _ = db.file.ReadAt(header[:], 0) // a file that is too short gives what it gave at the start
	return header != db.header
}

// page returns the usable part of a page. Pages are numbered from 1.
func (db *database) page(number uint32) ([]byte, error) {
	if db.pagesLeft == 0 || number == 0 {
		return nil, errDamaged
	}
	db.pagesLeft--
	file, offset := db.locate(number)
	if file == nil {
		return nil, errDamaged
	}
	page := make([]byte, db.usable)
	_, err := file.ReadAt(page, offset)
	if errors.Is(err, io.EOF) {
		err = errDamaged
	}
	return page, err
}

// locate returns where the committed version of a page lies, or no file if it has none.
func (db *database) locate(number uint32) (file *os.File, offset int64) {
	if db.log != nil && db.log.frames[number] != 0 {
		return db.log.file, db.log.frames[number]
	}
	if db.journal != nil && db.journal.pages[number] != 0 {
		return db.journal.file, db.journal.pages[number]
	}
	if db.journal != nil && number > db.journal.header.databasePages {
		return nil, 0
	}
	return db.file, int64(number-1) * int64(db.pageSize)
}
