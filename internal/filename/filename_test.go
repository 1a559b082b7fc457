package filename_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/filename"
)

func TestNumberingPassesOverTakenNames(t *testing.T) {
	numbering := filename.Numbering{}
	for _, want := range []string{"a.1.txt", "a.3.txt"} {
		if got := numbering.Next("a.txt", func(name string) bool { return name == "a.2.txt" }); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestNamesThatTheCutMakesEqualAreTriedOnce(t *testing.T) {
	numbering := filename.Numbering{}
	given := map[string]bool{}
	tries := 0
	for i := range 1000 {
		given[numbering.Next(strings.Repeat("x", 300)+strconv.Itoa(i)+".a", func(name string) bool {
			tries++
			return given[name] || len(name) > filename.Max
		})] = true
	}
	if len(given) != 1000 || tries != 1000 {
		t.Errorf("%d names in %d tries, want 1000 of each", len(given), tries)
	}
}

func TestCleanAsLibtorrent(t *testing.T) {
	for name, want := range map[string]string{
		"a/b\\c\x00\u202e": "abc",
		"a\xff\xe4\xb8xy":  "a__y",
		"short\xf0":        "short_",
		"é\u2066\u061c":    "é\u2066\u061c",
	} {
		if got := filename.CleanAsLibtorrent(name); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}
