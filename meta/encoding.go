package meta

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/cesu8"
)

// An Encoding is a code page that a torrent's text may be in.
type Encoding struct{ codec codec }

// aliases maps spellings that the standard indexes lack, folded to letters and
// digits, and Windows' code page numbers.
var aliases = map[string]string{
	"936": "gbk", "20936": "gbk", "54936": "gb18030", "gb2312": "gbk", "gb18030": "gb18030", "euccn": "gbk",
	"950": "big5", "big5": "big5", "big5hkscs": "big5",
	"932": "shift_jis", "shiftjis": "shift_jis", "sjis": "shift_jis", "20932": "euc-jp", "51932": "euc-jp", "eucjp": "euc-jp",
	"949": "euc-kr", "51949": "euc-kr", "euckr": "euc-kr", "uhc": "euc-kr",
	"65001": "utf-8", "utf8": "utf-8", "20866": "koi8-r", "koi8r": "koi8-r", "21866": "koi8-u", "koi8u": "koi8-u",
	"10000": "macintosh", "macroman": "macintosh", "latin1": "windows-1252", "10007": "x-mac-cyrillic",
	"20127": "us-ascii", "38598": "iso-8859-8",
}

// ParseEncoding finds a code page by a label such as "GBK", "shift-jis",
// "windows-1251", "cp949" or "936". Case and punctuation don't matter.
func ParseEncoding(label string) (Encoding, error) {
	folded := strings.Map(func(r rune) rune {
		isLetter := r >= 'a' && r <= 'z'
		isDigit := r >= '0' && r <= '9'
		if isLetter || isDigit {
			return r
		}
		return -1
	}, strings.ToLower(label))
	number := folded
	for _, prefix := range []string{"windows", "win", "codepage", "cp", "ms", "ansi"} {
		number = strings.TrimPrefix(number, prefix)
	}
	if table, found := dosCodePages[strings.TrimPrefix(number, "ibm")]; found {
		return Encoding{table}, nil
	}
	iso := strings.Replace(folded, "iso8859", "iso-8859-", 1)
	// Windows numbers the parts of ISO 8859 from 28591.
	if n, err := strconv.Atoi(number); err == nil && n >= 28591 && n <= 28606 {
		iso = "iso-8859-" + strconv.Itoa(n-28590)
	}
	for _, name := range []string{aliases[number], strings.TrimSpace(label), iso, "windows-" + number, "ibm" + number} {
		codec, err := htmlindex.Get(name)
		if err != nil {
			codec, _ = ianaindex.IANA.Encoding(name)
		}
		if codec != nil && extendsASCII(codec) {
			return Encoding{standardCodec{codec}}, nil
		}
	}
	return Encoding{}, fmt.Errorf("unknown encoding %q: try one such as gbk, big5, shift-jis, euc-kr or windows-1251", label)
}

// extendsASCII rules out UTF-16 and EBCDIC, which no torrent's names are in and
// which would turn any bytes into plausible nonsense.
func extendsASCII(codec encoding.Encoding) bool {
	decoded, err := codec.NewDecoder().String("a.txt")
	return err == nil && decoded == "a.txt"
}

// A textDecoder turns a torrent's plain keys into UTF-8.
type textDecoder struct {
	codecs    []codec // to try in order
	forced    bool    // the user chose the codec, so it also applies to valid UTF-8
	namesUTF8 bool
}

func newTextDecoder(document bencode.Value, forced Encoding, namesUTF8 bool) textDecoder {
	if forced.codec != nil {
		return textDecoder{codecs: []codec{forced.codec}, forced: true}
	}
	d := textDecoder{namesUTF8: namesUTF8}
	for _, dict := range []bencode.Value{document, document.Get("info")} {
		for _, key := range []string{"encoding", "codepage"} {
			value := dict.Get(key)
			label := value.Bytes()
			if number, ok := value.Int64(); ok {
				label = strconv.AppendInt(nil, number, 10)
			}
			if len(label) == 0 || len(label) > 64 {
				continue
			}
			if e, err := ParseEncoding(string(label)); err == nil {
				d.codecs = append(d.codecs, e.codec)
			}
		}
	}
	return d
}

// name decodes a file name. Names go together: if one is not UTF-8, another that
// happens to be valid UTF-8 is in the code page as well.
func (d *textDecoder) name(raw []byte) (text string, decoded bool) {
	if d.namesUTF8 {
		return string(raw), true
	}
	if text, ok := d.inCodePage(raw); ok {
		return text, true
	}
	raw = cesu8.ToUTF8(raw)
	return escapeInvalid(raw), utf8.Valid(raw)
}

func (d *textDecoder) inCodePage(raw []byte) (text string, decoded bool) {
	for _, codec := range d.codecs {
		// The decoders put U+FFFD for bytes they can't map, which would merge names.
		if text, err := codec.decode(raw); err == nil && !strings.ContainsRune(text, utf8.RuneError) {
			return text, true
		}
	}
	return "", false
}

// other decodes a comment or the like.
func (d *textDecoder) other(raw []byte) (text string, decoded bool) {
	if !d.forced && utf8.Valid(raw) {
		return string(raw), true
	}
	legacy := textDecoder{codecs: d.codecs}
	return legacy.name(raw)
}

func escapeInvalid(raw []byte) string {
	out := make([]byte, 0, len(raw))
	for len(raw) > 0 {
		r, size := utf8.DecodeRune(raw)
		if r == utf8.RuneError && size == 1 {
			out = appendPercent(out, raw[0])
		} else {
			out = append(out, raw[:size]...)
		}
		raw = raw[size:]
	}
	return string(out)
}

func appendPercent(out []byte, b byte) []byte {
	const digits = "0123456789ABCDEF"
	return append(out, '%', digits[b>>4], digits[b&15])
}

const defaultEncodingAdvice = "read the torrent again and name its code page (gbk, big5, shift-jis, euc-kr, windows-1251, ...)"

// warnUndecodable may be called for each of a million names, so it builds its message only once.
func (p *parser) warnUndecodable() {
	if p.warnedUndecodable {
		return
	}
	p.warnedUndecodable = true
	advice := cmp.Or(p.encodingAdvice, defaultEncodingAdvice)
	p.warn("some text could not be decoded, and its invalid bytes are shown as %XX; " + advice)
}
