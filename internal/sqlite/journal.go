package sqlite

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
)

const (
	journalMagic      = "\xd9\xd5\x05\xf9\x20\xa1\x63\xd7"
	journalHeaderSize = 28
	// recordOverhead is the page's number before it, and its checksum after it.
	recordOverhead = 8
	// lockOffset lies in a page that SQLite never uses, so its number ends a journal.
	lockOffset = 1 << 30
)

// A journal is a rollback journal: the pages that an unfinished transaction may have
// overwritten, as they were before it. It is a row of segments, each a header and records.
type journal struct {
	file   *os.File
	header journalHeader    // of the first segment
	pages  map[uint32]int64 // where the earlier version of each page lies
}

type journalHeader struct {
	records       uint32 // in the segment; all ones if they run to the end of the file
	nonce         uint32 // the start of each checksum
	databasePages uint32 // before the transaction
	sectorSize    uint32 // each header starts a sector, and has it to itself
	pageSize      uint32
}

// openJournal returns nil if the database has no journal, or one that means nothing.
func openJournal(databasePath string) (*journal, error) {
	file, info, err := openRegular(databasePath + "-journal")
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	j := &journal{file: file, pages: map[uint32]int64{}}
	j.header, err = j.headerAt(0)
	if err == nil && j.header.isValid() && info.Size() >= int64(j.header.sectorSize) {
		err = j.index(info.Size())
		if err == nil {
			return j, nil
		}
	}
	file.Close()
	return nil, err
}

// headerAt returns the zero header if there is none. A writer puts in the magic number only
// once the records are safe, and touches no page of theirs before that.
func (j *journal) headerAt(offset int64) (journalHeader, error) {
	var data [journalHeaderSize]byte
	_, err := j.file.ReadAt(data[:], offset)
	if err != nil || string(data[:len(journalMagic)]) != journalMagic {
		return journalHeader{}, unlessEOF(err)
	}
	word := func(at int) uint32 { return binary.BigEndian.Uint32(data[at:]) }
	return journalHeader{records: word(8), nonce: word(12), databasePages: word(16), sectorSize: word(20), pageSize: word(24)}, nil
}

func (h journalHeader) isValid() bool { return isSize(h.sectorSize, 32) && isSize(h.pageSize, 512) }

// isSize reports whether n is a power of two from least to 64 KiB.
func isSize(n, least uint32) bool { return n >= least && n <= 1<<16 && n&(n-1) == 0 }

// unlessEOF drops the error of reading past the end, since a journal may end anywhere.
func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// index reads records up to the first that is torn, which is as far as SQLite would roll back.
func (j *journal) index(size int64) error {
	if j.namesOtherJournal(size) {
		return fmt.Errorf("%s is of a transaction over several databases, which only the client can finish", j.file.Name())
	}
	sector := int64(j.header.sectorSize)
	record := make([]byte, j.header.pageSize+recordOverhead)
	var offset int64
	for {
		segment, err := j.headerAt(offset)
		if segment == (journalHeader{}) {
			return err
		}
		offset += sector
		for range segment.records {
			if _, err := j.file.ReadAt(record, offset); err != nil {
				return unlessEOF(err)
			}
			if !j.add(record, offset, segment.nonce) {
				return nil
			}
			offset += int64(len(record))
		}
		offset = (offset + sector - 1) / sector * sector
	}
}

// namesOtherJournal reports whether the file ends with the name of a super-journal. Whether
// such a transaction counts depends on that other file, and no client makes one.
func (j *journal) namesOtherJournal(size int64) bool {
	end := make([]byte, len(journalMagic))
	_, err := j.file.ReadAt(end, size-int64(len(end)))
	return err == nil && string(end) == journalMagic
}

// add notes a record, and reports whether the journal goes on after it.
func (j *journal) add(record []byte, offset int64, nonce uint32) bool {
	number := binary.BigEndian.Uint32(record)
	if number == 0 || number == lockOffset/j.header.pageSize+1 {
		return false
	}
	if number > j.header.databasePages {
		return true // the rollback cuts this page off
	}
	page := record[4 : len(record)-4]
	sum := nonce
	for i := len(page) - 200; i > 0; i -= 200 {
		sum += uint32(page[i])
	}
	if sum != binary.BigEndian.Uint32(record[len(record)-4:]) {
		return false
	}
	j.pages[number] = offset + 4
	return true
}

// same reports whether two journals, which may be nil, undo the same changes.
func (j *journal) same(other *journal) bool {
	if j == nil || other == nil {
		return j == other
	}
	return j.header == other.header && maps.Equal(j.pages, other.pages)
}

func (j *journal) close() {
	if j != nil {
		j.file.Close()
	}
}
