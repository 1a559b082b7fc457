package sqlite_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/sqlite"
)

const (
	journalMagic    = "\xd9\xd5\x05\xf9\x20\xa1\x63\xd7"
	copyWithJournal = ".system cp live.db copy.db; cp live.db-journal copy.db-journal\n"
	// A cache this small makes SQLite write pages before the commit.
	beginSpilling = "pragma cache_size = 1; begin;\n"
)

// fewRows is for tests that sync, as a journal of several segments needs.
var fewRows = strings.Replace(fill, "700", "90", 1)

func readFile(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	fixture.Check(tb, err)
	return data
}

func TestAnUnfinishedTransactionDoesNotCount(t *testing.T) {
	for _, setting := range []string{"synchronous = off", "synchronous = normal", "journal_mode = persist", "journal_mode = truncate"} {
		for _, change := range []string{"delete from t where id % 2 = 0", "update t set body = randomblob(900)", "drop table t"} {
			dir := t.TempDir()
			script := "pragma page_size = 2048; pragma secure_delete = on;" + fewRows + "pragma " + setting + ";" + beginSpilling + change + ";\n" +
				copyWithJournal + "rollback;\n.output stdout\n" + dump
			want, err := program(t, dir, script).Output()
			fixture.Check(t, err)
			fixture.Check(t, os.Symlink("copy.db", dir+"/link"))
			if got, err := rows(dir + "/link"); err != nil || got != string(want) {
				t.Errorf("%s, %s: got %d bytes that differ from the %d wanted: %v", setting, change, len(got), len(want), err)
			}
			fixture.Check(t, os.Remove(dir+"/copy.db-journal"))
			if got, _ := rows(dir + "/copy.db"); got == string(want) {
				t.Errorf("%s, %s: the journal made no difference", setting, change)
			}
		}
	}
}

func TestAJournalThatIsLeftAfterACommitMeansNothing(t *testing.T) {
	for _, mode := range []string{"persist", "truncate"} {
		dir := t.TempDir()
		fixture.Check(t, program(t, dir, "pragma journal_mode = "+mode+
			"; create table t (name); insert into t values ('old'); update t set name = 'new';\n"+copyWithJournal).Run())
		if got, err := rows(dir + "/copy.db"); got != "new  \n" {
			t.Errorf("%s: got %q, %v", mode, got, err)
		}
	}
}

func TestAJournalThatCannotBeUsedIsNamed(t *testing.T) {
	database, journal := interruptedDatabase(t)
	path := fixture.Put(t, t.TempDir()+"/x.db", database)
	fixture.Put(t, path+"-journal", append(journal, journalMagic...))
	_, err := rows(path)
	fixture.FailsWith(t, err, "x.db-journal")
	fixture.Check(t, os.Remove(path+"-journal"))
	fixture.Check(t, os.Mkdir(path+"-journal", 0o755))
	_, err = rows(path)
	fixture.FailsWith(t, err, "x.db-journal")
}

func TestAWriterIsNoticedThoughTheFilesTimeStays(t *testing.T) {
	for ending, want := range map[string]string{"": "row 90", "commit;": "new 90"} {
		dir := t.TempDir()
		fixture.Check(t, program(t, dir, "pragma page_size = 512;"+fewRows).Run())
		path := dir + "/live.db"
		before, err := os.Stat(path)
		fixture.Check(t, err)
		writer := program(t, dir, "")
		writer.Stdin = nil
		in, err := writer.StdinPipe()
		fixture.Check(t, err)
		out, err := writer.StdoutPipe()
		fixture.Check(t, err)
		fixture.Check(t, writer.Start())
		written := false
		names, err := sqlite.Select(path, "t", func(row *sqlite.Row) string {
			if !written {
				written = true
				fmt.Fprintf(in, "pragma synchronous = off; %s update t set name = 'new ' || id; %s\n.system echo\n", beginSpilling, ending)
				_, err := io.ReadFull(out, make([]byte, 1))
				fixture.Check(t, err)
				fixture.Check(t, os.Chtimes(path, before.ModTime(), before.ModTime()))
			}
			return string(row.Bytes("name"))
		})
		fixture.Check(t, in.Close())
		fixture.Check(t, writer.Wait())
		fixture.Check(t, err)
		fixture.Same(t, "the last row", names[len(names)-1], want)
		fixture.Same(t, "rows of another commit", slices.IndexFunc(names, func(name string) bool { return name[:3] != want[:3] }), -1)
	}
}

// interruptedDatabase returns a half-written file, and its journal of several segments.
func interruptedDatabase(tb testing.TB) (database, journal []byte) {
	tb.Helper()
	dir := tb.TempDir()
	fixture.Check(tb, program(tb, dir, `pragma page_size = 512;
create table t (id integer primary key, name text, body blob);
insert into t (name, body) select 'row ' || value, zeroblob(value * 40) from generate_series(1, 16);
pragma synchronous = normal;`+beginSpilling+"update t set name = 'new', body = zeroblob(600);\n"+copyWithJournal).Run())
	return readFile(tb, dir+"/copy.db"), readFile(tb, dir+"/copy.db-journal")
}

// FuzzJournal checks that a database with a journal reads like one that SQLite has rolled back.
func FuzzJournal(f *testing.F) {
	database, journal := interruptedDatabase(f)
	torn := bytes.Clone(journal)
	torn[binary.BigEndian.Uint32(journal[20:])+4+pageSize] ^= 1
	for _, seed := range [][]byte{journal, torn, journal[:len(journal)/2], journal[:20], make([]byte, 512), {}} {
		f.Add(seed)
	}
	dir := f.TempDir()
	path := fixture.Put(f, dir+"/fuzzed.db", database)
	f.Fuzz(func(t *testing.T, journal []byte) {
		fixture.Put(t, path+"-journal", journal)
		checkBounds(t, path, len(database)+len(journal))
		got, err := rows(path)
		// SQLite would make the file as long as the header says, and ignores a journal under 512 bytes.
		if err != nil || len(journal) < 512 || binary.BigEndian.Uint32(journal[16:]) > 1000 {
			return
		}
		fixture.Put(t, dir+"/live.db", database)
		fixture.Put(t, dir+"/live.db-journal", journal)
		rollBack := program(t, dir, "pragma schema_version;")
		rollBack.Stderr = nil
		_ = rollBack.Run() // it may find damage, but only after the rollback
		fixture.Put(t, dir+"/live.db-journal", nil)
		if want, err := rows(dir + "/live.db"); err == nil && got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
