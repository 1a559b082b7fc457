package sqlite_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/sqlite"
)

const (
	// fill makes rows of every size around a page's, under a tree of several levels.
	fill = "create table other (a); create table t (`id` integer primary key, n numeric(9, 2) default ',', \"name\" text, body blob, unique (name));\n" +
		"insert into t (n, name, body) select value * 99991, 'row ' || value, randomblob(value * 7) from generate_series(1, 700);\n" +
		"alter table t add column late text; update t set late = 'x' where id % 3 = 0;\n"
	dump = "select name || ' ' || hex(body) || ' ' || coalesce(late, '') from t;\n"
)

func program(tb testing.TB, dir, script string) *exec.Cmd {
	tb.Helper()
	if _, err := exec.LookPath("sqlite3"); err != nil {
		fixture.Unavailable(tb, "sqlite3 is not installed")
	}
	command := exec.Command("sqlite3", "-bail", "live.db")
	command.Dir = dir
	command.Stdin = strings.NewReader(".output /dev/null\npragma synchronous = off;\n" + script)
	command.Stderr = os.Stderr
	return command
}

func rows(path string) (string, error) {
	lines, err := sqlite.Select(path, "t", func(row *sqlite.Row) string {
		return fmt.Sprintf("%s %X %s%s\n", row.Bytes("name"), row.Bytes("body"), row.Bytes("late"), row.Bytes("absent"))
	})
	return strings.Join(lines, ""), err
}

func TestRowsAreThoseThatSQLiteSees(t *testing.T) {
	const (
		wal      = "pragma journal_mode = wal; pragma wal_autocheckpoint = 0;\n"
		change   = "delete from t where id % 5 = 0; update t set body = randomblob(70000) where id = 1;\n"
		snapshot = ".system cp live.db copy.db; cp live.db-wal copy.db-wal 2>/dev/null; true\n"
		show     = ".output stdout\n" + dump
	)
	for name, script := range map[string]string{
		"small pages":       "pragma page_size = 512;\n" + fill + change + show + snapshot,
		"large pages":       "pragma page_size = 65536;\n" + fill + change + show + snapshot,
		"all in the log":    wal + fill + change + show + snapshot,
		"a restarted log":   wal + fill + "pragma wal_checkpoint(restart);\n" + change + show + snapshot,
		"not yet committed": wal + fill + show + "pragma cache_size = 5; begin;\n" + change + snapshot,
	} {
		dir := t.TempDir()
		want, err := program(t, dir, script).Output()
		fixture.Check(t, err)
		if got, err := rows(dir + "/copy.db"); err != nil || got != string(want) || len(want) < 1<<20 {
			t.Errorf("%s: got %d bytes that differ from the %d wanted: %v", name, len(got), len(want), err)
		}
	}
}

func TestATornCommitDoesNotCount(t *testing.T) {
	dir := t.TempDir()
	fixture.Check(t, program(t, dir, "pragma journal_mode = wal; create table t (name); insert into t values ('old'); update t set name = 'new';\n"+
		".system cp live.db copy.db; cp live.db-wal copy.db-wal\n").Run())
	for _, want := range []string{"new  \n", "old  \n"} {
		if got, err := rows(dir + "/copy.db"); got != want {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
		info, err := os.Stat(dir + "/copy.db-wal")
		fixture.Check(t, err)
		fixture.Flip(t, dir+"/copy.db-wal", info.Size()-100)
	}
}

func TestAReadThatAWriterDisturbsStartsOver(t *testing.T) {
	dir := t.TempDir()
	fixture.Check(t, program(t, dir, fill).Run())
	written := false
	names, err := sqlite.Select(dir+"/live.db", "t", func(row *sqlite.Row) string {
		if !written {
			written = true
			fixture.Check(t, program(t, dir, "delete from t where id <> 9; vacuum;").Run())
		}
		return string(row.Bytes("name"))
	})
	if !slices.Equal(names, []string{"row 9"}) {
		t.Errorf("got %d rows, %v", len(names), err)
	}
}

func TestRowsThatShareTheirBytesAreDamage(t *testing.T) {
	const size = 4096
	dir := t.TempDir()
	fixture.Check(t, program(t, dir, "pragma page_size = 4096; create table t (body); insert into t values (zeroblob(2000));").Run())
	data, err := os.ReadFile(dir + "/live.db")
	fixture.Check(t, err)
	leaf := data[size:]
	binary.BigEndian.PutUint16(leaf[3:], 1000)
	copy(leaf[8:], bytes.Repeat(leaf[8:10], 1000))
	path := fixture.Put(t, dir+"/damaged.db", data)
	checkBounds(t, path, len(data))
	_, err = rows(path)
	fixture.FailsWith(t, err, "damaged")
}

func TestDamageIsAnErrorAtWorst(t *testing.T) {
	dir := t.TempDir()
	fixture.Check(t, program(t, dir, "pragma page_size = 512;\n"+strings.Replace(fill, "700", "90", 1)).Run())
	sound, err := os.ReadFile(dir + "/live.db")
	fixture.Check(t, err)
	random := rand.New(rand.NewPCG(1, 2))
	refused := 0
	for range 1000 {
		data := bytes.Clone(sound)
		for range 8 {
			data[random.IntN(len(data)/512)*512+random.IntN(1<<random.IntN(10))] = byte(random.IntN(1 << random.IntN(9)))
		}
		if _, err := rows(fixture.Put(t, filepath.Join(dir, "damaged.db"), data)); err != nil {
			refused++
		}
	}
	if refused < 100 {
		t.Errorf("only %d damaged files were refused", refused)
	}
}
