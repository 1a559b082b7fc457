package jsontext_test

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"

	"github.com/torrentfs/torrentfs/internal/jsontext"
)

func TestEveryCharacterComesBackAndNoControlIsWritten(t *testing.T) {
	var all strings.Builder
	for r := range rune(0x3000) {
		all.WriteRune(r)
	}
	quoted := jsontext.AppendString(nil, all.String()+"🎵\xff")
	var back string
	if err := json.Unmarshal(quoted, &back); err != nil || back != all.String()+"🎵\ufffd" {
		t.Errorf("the text changed (%v)", err)
	}
	if strings.ContainsFunc(string(quoted), unicode.IsControl) {
		t.Error("a control character is not escaped")
	}
}

func TestStringsInEncodingJSON(t *testing.T) {
	got, err := json.Marshal([][]jsontext.String{jsontext.Strings(nil), jsontext.Strings([]string{"a\u009b"})})
	if want := `[[],["a\u009b"]]`; err != nil || string(got) != want {
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
}
