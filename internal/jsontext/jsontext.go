// Package jsontext writes JSON strings that are safe to show on a terminal.
package jsontext

import (
	"unicode"
	"unicode/utf8"
)

// AppendString quotes text. Unlike encoding/json it escapes every control character,
// since terminals obey DEL and C1 too. A byte that isn't UTF-8 becomes U+FFFD.
func AppendString(out []byte, text string) []byte {
	const digits = "0123456789abcdef"
	out = append(out, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out = append(out, '\\', byte(r))
		case unicode.IsControl(r):
			out = append(out, '\\', 'u', '0', '0', digits[r>>4], digits[r&15])
		default:
			out = utf8.AppendRune(out, r)
		}
	}
	return append(out, '"')
}

// A String is text that encoding/json writes as [AppendString] does.
type String string

// MarshalJSON implements [encoding/json.Marshaler].
func (s String) MarshalJSON() ([]byte, error) { return AppendString(nil, string(s)), nil }

// Strings converts a list. The result is never nil, so an empty one is written as [].
func Strings(texts []string) []String {
	converted := make([]String, len(texts))
	for i, text := range texts {
		converted[i] = String(text)
	}
	return converted
}
