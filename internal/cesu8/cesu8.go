// Package cesu8 reads the text that µTorrent writes, in torrents and in its records.
package cesu8

import (
	"bytes"
	"unicode/utf16"
	"unicode/utf8"
)

// ToUTF8 turns CESU-8 into UTF-8. µTorrent writes a character beyond U+FFFF, such
// as an emoji, as its two UTF-16 halves of three bytes each.
func ToUTF8(raw []byte) []byte {
	const (
		lead     = 0xed
		halfSize = 3
	)
	half := func(b []byte) rune {
		if len(b) < halfSize || b[0] != lead {
			return 0
		}
		if utf8.RuneStart(b[1]) || utf8.RuneStart(b[2]) {
			return 0
		}
		return 0xd000 | rune(b[1]&0x3f)<<6 | rune(b[2]&0x3f)
	}
	if bytes.IndexByte(raw, lead) < 0 {
		return raw
	}
	var out []byte
	for len(raw) > 0 {
		second := raw[min(halfSize, len(raw)):]
		if r := utf16.DecodeRune(half(raw), half(second)); r != utf8.RuneError {
			out = utf8.AppendRune(out, r)
			raw = raw[2*halfSize:]
		} else {
			out = append(out, raw[0])
			raw = raw[1:]
		}
	}
	return out
}
