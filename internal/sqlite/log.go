package sqlite

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
)

const (
	logMagic        = 0x377f0682 // plus 1 if the checksums are big-endian
	logHeaderSize   = 32
	frameHeaderSize = 24
)

// A log is a write-ahead log: pages that are newer than those in the database's file.
type log struct {
	file   *os.File
	header [logHeaderSize]byte
	frames map[uint32]int64 // where the last committed version of each page lies
}

// openLog returns nil if the database has no log, or one with nothing in it.
func openLog(databasePath string, pageSize int) (*log, error) {
	file, _, err := openRegular(databasePath + "-wal")
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	l := &log{file: file, frames: map[uint32]int64{}}
	err = l.index(pageSize)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil // the log may end anywhere
	}
	if err != nil || len(l.frames) == 0 {
		file.Close()
		return nil, err
	}
	return l, nil
}

// index reads frames up to the first that is torn, or left over from before a restart.
func (l *log) index(pageSize int) error {
	in := bufio.NewReaderSize(l.file, 1<<16)
	if _, err := io.ReadFull(in, l.header[:]); err != nil {
		return err
	}
	kind := binary.BigEndian.Uint32(l.header[:])
	ownPageSize := int(binary.BigEndian.Uint32(l.header[8:]))
	salt := l.header[16:24]
	sum := checksum{order: binary.LittleEndian}
	if kind&1 == 1 {
		sum.order = binary.BigEndian
	}
	sum.add(l.header[:24])
	if kind&^1 != logMagic || !sum.is(l.header[24:]) || ownPageSize != pageSize {
		return nil
	}
	frame := make([]byte, frameHeaderSize+pageSize)
	uncommitted := map[uint32]int64{}
	for offset := int64(logHeaderSize); ; offset += int64(len(frame)) {
		if _, err := io.ReadFull(in, frame); err != nil {
			return err
		}
		sum.add(frame[:8])
		sum.add(frame[frameHeaderSize:])
		if string(frame[8:16]) != string(salt) || !sum.is(frame[16:]) {
			return nil
		}
		uncommitted[binary.BigEndian.Uint32(frame)] = offset + frameHeaderSize
		if commits := binary.BigEndian.Uint32(frame[4:]) != 0; commits {
			maps.Copy(l.frames, uncommitted)
			uncommitted = map[uint32]int64{}
		}
	}
}

// restarted reports whether a writer has begun to overwrite the frames.
func (l *log) restarted() bool {
	var header [logHeaderSize]byte
	_, err := l.file.ReadAt(header[:], 0)
	return err != nil || header != l.header
}

// A checksum runs through the header and all the frames.
type checksum struct {
	order binary.ByteOrder
	a, b  uint32
}

func (c *checksum) add(data []byte) {
	for ; len(data) > 0; data = data[8:] {
		c.a += c.order.Uint32(data) + c.b
		c.b += c.order.Uint32(data[4:]) + c.a
	}
}

func (c *checksum) is(stored []byte) bool {
	return c.a == binary.BigEndian.Uint32(stored) && c.b == binary.BigEndian.Uint32(stored[4:])
}
