package sqlite_test

import (
	"bytes"
	"encoding/binary"
	"os"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/sqlite"
)

const (
	pageSize           = 512
	databaseHeaderSize = 100
	logHeaderSize      = 32
	frameHeaderSize    = 24
	frameSize          = frameHeaderSize + pageSize
)

// smallDatabase returns a file with interior and overflow pages, and a log of two commits to it.
func smallDatabase(tb testing.TB) (database, log []byte) {
	tb.Helper()
	const script = `pragma page_size = 512; pragma journal_mode = wal;
create table t (id integer primary key, name text, body blob);
insert into t (name, body) select 'row ' || value, zeroblob(value * value * 20) from generate_series(1, 6);
pragma wal_checkpoint(truncate);
update t set name = 'new' where id = 2;
alter table t add column late text;
.system cp live.db copy.db; cp live.db-wal copy.db-wal
`
	dir := tb.TempDir()
	fixture.Check(tb, program(tb, dir, script).Run())
	database, err := os.ReadFile(dir + "/copy.db")
	fixture.Check(tb, err)
	log, err = os.ReadFile(dir + "/copy.db-wal")
	fixture.Check(tb, err)
	return database, log
}

// checkBounds reads a database, and fails if that yields or costs more than its size can
// explain. The fuzzer itself fails an input that takes 10 seconds.
func checkBounds(t *testing.T, path string, size int) {
	t.Helper()
	content := 0
	fixture.AllocatesAtMost(t, 1<<20+200*size, func() {
		_, _ = sqlite.Select(path, "t", func(row *sqlite.Row) bool {
			for _, column := range []string{"name", "body", "late"} {
				value := row.Bytes(column)
				if value != nil && len(value) != row.Len(column) {
					t.Errorf("%s has %d bytes, but its Len is %d", column, len(value), row.Len(column))
				}
				content += len(value)
			}
			return true
		})
	})
	if content > size {
		t.Errorf("got %d bytes of content from files of %d", content, size)
	}
}

func FuzzDatabase(f *testing.F) {
	database, log := smallDatabase(f)
	f.Add(database, log)
	f.Add(database, []byte{})
	path := f.TempDir() + "/fuzzed.db"
	f.Fuzz(func(t *testing.T, database, log []byte) {
		fixture.Put(t, path, database)
		fixture.Put(t, path+"-wal", log)
		checkBounds(t, path, len(database)+len(log))
	})
}

// FuzzLog checks that a database with a log reads like one into which the log's whole
// commits have been copied. The checksums are made here, or no mutation would get past them.
func FuzzLog(f *testing.F) {
	const pages = 32
	database, log := smallDatabase(f)
	database = append(database, make([]byte, pages*pageSize-len(database))...)
	for _, damageAt := range []int{len(log), len(log) - 1, logHeaderSize + 8, 0} {
		f.Add(log[logHeaderSize:], true, uint16(damageAt))
		f.Add(log[logHeaderSize:], false, uint16(damageAt))
	}
	dir := f.TempDir()
	logged := fixture.Put(f, dir+"/logged.db", database)
	f.Fuzz(func(t *testing.T, frames []byte, bigEndian bool, damageAt uint16) {
		log := logOf(frames, pages, bigEndian)
		sound := log[:min(len(log), int(damageAt))]
		want, wantErr := rows(fixture.Put(t, dir+"/merged.db", withCommits(database, sound)))
		if len(sound) < len(log) {
			log[damageAt] ^= 1
		}
		fixture.Put(t, logged+"-wal", log)
		checkBounds(t, logged, len(database)+len(log))
		if wantErr != nil {
			return
		}
		if got, err := rows(logged); err != nil || got != want {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	})
}

// logOf gives frames a header, page numbers from 1 to pages, and the right salts and
// checksums. It leaves a last frame that is cut off as it is.
func logOf(frames []byte, pages uint32, bigEndian bool) []byte {
	const salt = "any salt"
	magic := uint32(0x377f0682)
	var order binary.ByteOrder = binary.LittleEndian
	if bigEndian {
		magic++
		order = binary.BigEndian
	}
	var sums [2]uint32
	appendSums := func(out, covered []byte) []byte {
		for words := range slices.Chunk(covered, 8) {
			sums[0] += order.Uint32(words) + sums[1]
			sums[1] += order.Uint32(words[4:]) + sums[0]
		}
		out = binary.BigEndian.AppendUint32(out, sums[0])
		return binary.BigEndian.AppendUint32(out, sums[1])
	}
	var log []byte
	for _, word := range []uint32{magic, 3007000, pageSize, 0} {
		log = binary.BigEndian.AppendUint32(log, word)
	}
	log = append(log, salt...)
	log = appendSums(log, log)
	for frame := range slices.Chunk(frames, frameSize) {
		if len(frame) < frameSize {
			return append(log, frame...)
		}
		number := (binary.BigEndian.Uint32(frame)-1)%pages + 1
		start := append(binary.BigEndian.AppendUint32(nil, number), frame[4:8]...)
		page := frame[frameHeaderSize:]
		log = append(log, start...)
		log = append(log, salt...)
		log = appendSums(log, slices.Concat(start, page))
		log = append(log, page...)
	}
	return log
}

// withCommits copies the whole commits of a sound log into a database.
func withCommits(database, log []byte) []byte {
	committed := bytes.Clone(database)
	pending := bytes.Clone(database)
	for at := logHeaderSize; at+frameSize <= len(log); at += frameSize {
		frame := log[at : at+frameSize]
		number := binary.BigEndian.Uint32(frame)
		copy(pending[(number-1)*pageSize:], frame[frameHeaderSize:])
		if binary.BigEndian.Uint32(frame[4:]) != 0 {
			copy(committed, pending)
		}
	}
	// The page size and the encoding never change, so the reader takes them from the file.
	copy(committed, database[:databaseHeaderSize])
	return committed
}
