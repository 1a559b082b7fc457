package pickle

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// objects is what Python 3.11 made of two objects that share their keys and a path.
const objects = "\x80\x02c__main__\nS\nq\x00)\x81q\x01}q\x02X\x01\x00\x00\x00tq\x03]q\x04(h\x00)\x81q\x05}q\x06(X\x02\x00\x00\x00idq\x07" +
	"X\x01\x00\x00\x00aq\x08X\x01\x00\x00\x00nq\t]q\n(K\x01M,\x01J\xff\xff\xff\xff\x8a\x06\x00\x00\x00\x00\x00\x01G@\x04\x00\x00\x00\x00\x00\x00" +
	"NK\x01\x85q\x0bK\x01K\x02\x86q\x0cK\x01K\x02K\x03\x87q\r(K\x01K\x02K\x03K\x04tq\x0eeX\x02\x00\x00\x00trq\x0f]q\x10}q\x11h\x07" +
	"X\x01\x00\x00\x00xq\x12saX\x04\x00\x00\x00pathq\x13X\x06\x00\x00\x00/dl/\xc3\xa9q\x14X\x02\x00\x00\x00onq\x15\x88ubh\x00)\x81q\x16}q\x17" +
	"(h\x07X\x01\x00\x00\x00bq\x18X\x03\x00\x00\x00rawq\x19c_codecs\nencode\nq\x1aX\x01\x00\x00\x00xq\x1bX\x06\x00\x00\x00latin1q\x1c\x86q\x1dRq\x1e" +
	"h\x13h\x14h\x15\x89ubesb."

func read(data string) (found []string, err error) {
	err = Dicts([]byte(data), func(d Dict) {
		found = append(found, fmt.Sprintf("%s %s%s %t", d.Bytes("id"), d.Bytes("path"), d.Bytes("on"), d.IsTrue("on")))
	})
	return found, err
}

func TestDicts(t *testing.T) {
	for data, want := range map[string][]string{
		objects: {"a /dl/é true", "b /dl/é false"},
		"\x80\x02(cm\nS\nq\x01o}(U\x02idU\x01ar\x02\x00\x00\x00U\x01nI7\nU\x04pathj\x02\x00\x00\x00ub.": {"a a false"},
	} {
		if got, err := read(data); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
}

func TestNumbers(t *testing.T) {
	for pickled, want := range map[string]string{
		"]": "", "K\x04": "", "](NK\x01e": "", "]K\x00a": "\x00", "]q\x00(K\x04K\x00e(M\x00\x01K\x07e": "\x04\x00\xff\x07",
		"K\x04K\x00\x86": "\x04\x00", "(K\x01K\x00K\x00K\x07t": "\x01\x00\x00\x07", "]q\x00K\x02aU\x01nh\x00": "\x02",
	} {
		var got []string
		fixture.Check(t, Dicts([]byte("}(U\x01n"+pickled+"u."), func(d Dict) { got = append(got, string(d.Numbers("n"))) }))
		fixture.Same(t, fmt.Sprintf("%q", pickled), got, []string{want})
	}
}

func TestBadPicklesAreErrors(t *testing.T) {
	bad := []string{"u.", "a.", "q\x00.", "h\x00.", "N(au.", "Nr\xff\xff\x00\x00.", "X\xff\xff\xff\xff.", "\x80\x04\x95.", strings.Repeat("N", maxValues+1) + "."}
	for size := range len(objects) {
		bad = append(bad, objects[:size])
	}
	for _, data := range bad {
		if _, err := read(data); err == nil {
			t.Errorf("%.40q was accepted", data)
		}
	}
}

func FuzzDicts(f *testing.F) {
	f.Add(objects)
	f.Add("\x80\x02(cm\nS\nq\x01o}(U\x02idU\x01ar\x02\x00\x00\x00U\x01nI7\nU\x04pathj\x02\x00\x00\x00ub.")
	f.Fuzz(func(t *testing.T, data string) {
		// Each item takes an instruction, so this also bounds the time that look-ups take.
		items := 0
		fixture.AllocatesAtMost(t, 1<<20+100*len(data), func() {
			_ = Dicts([]byte(data), func(d Dict) { items += len(d.items) })
		})
		if items > len(data) {
			t.Errorf("%d items in %d bytes", items, len(data))
		}
		whole, err := read(data)
		half, _ := read(data[:len(data)/2])
		if len(half) > len(whole) || !slices.Equal(half, whole[:len(half)]) {
			t.Errorf("the first half gives %q, and the whole %q", half, whole)
		}
		if err != nil {
			return
		}
		if longer, err := read(data + objects); err != nil || !slices.Equal(longer, whole) {
			t.Errorf("bytes after the end turn %q into %q, %v", whole, longer, err)
		}
	})
}
