package bencode

import (
	"bytes"
	"fmt"
)

// maxSkipCost bounds the tokens read to step over a value. Costlier containers
// have their end recorded, so walking a deep document stays linear while the
// record stays a small fraction of the input.
const maxSkipCost = 64

// A document is input that has passed the scanner.
type document struct {
	data []byte
	ends map[int]int // start of a costly container to its end
}

// Parse checks that data is exactly one value in canonical form and returns a
// view of it. data must not change while the view is in use.
func Parse(data []byte) (Value, error) { return parse(data, true) }

// ParseLenient is like [Parse] but accepts non-canonical input. Any trailing
// bytes begin at len(v.Raw()).
func ParseLenient(data []byte) (Value, error) { return parse(data, false) }

func parse(data []byte, strict bool) (Value, error) {
	s := scanner{document: &document{data: data}, strict: strict}
	if _, err := s.value(0); err != nil {
		return Value{}, err
	}
	if strict && s.at < len(data) {
		return Value{}, &SyntaxError{s.at, "bytes after the end", ErrNotCanonical}
	}
	return Value{s.document, 0, s.at}, nil
}

type scanner struct {
	*document
	at     int
	strict bool
}

// value checks one value and returns the cost of skipping it later.
func (s *scanner) value(depth int) (cost int, err error) {
	if s.at == len(s.data) {
		return 0, s.unexpected("a value")
	}
	switch c := s.data[s.at]; {
	case isDigit(c):
		_, err = s.string()
		return 1, err
	case c == 'i':
		return 1, s.integer()
	case c == 'l' || c == 'd':
		return s.container(c == 'd', depth+1)
	}
	return 0, s.unexpected("a value")
}

func (s *scanner) container(isDict bool, depth int) (cost int, err error) {
	start := s.at
	if depth > MaxDepth {
		return 0, &SyntaxError{start, fmt.Sprintf("nesting deeper than %d", MaxDepth), ErrTooDeep}
	}
	s.at++
	var key []byte
	for !s.take('e') {
		if isDict {
			key, err = s.key(key)
			if err != nil {
				return 0, err
			}
		}
		inner, err := s.value(depth)
		if err != nil {
			return 0, err
		}
		cost += inner
	}
	if cost < maxSkipCost {
		return cost + 1, nil
	}
	if s.ends == nil {
		s.ends = map[int]int{}
	}
	s.ends[start] = s.at
	return 1, nil
}

// key reads a dictionary key. previous is nil for the first one.
func (s *scanner) key(previous []byte) ([]byte, error) {
	start := s.at
	if start == len(s.data) || !isDigit(s.data[start]) {
		return nil, s.unexpected("a string as the key")
	}
	key, err := s.string()
	if err != nil {
		return nil, err
	}
	if !s.strict || previous == nil {
		return key, nil
	}
	switch bytes.Compare(previous, key) {
	case 0:
		return nil, &SyntaxError{start, "repeated key", ErrNotCanonical}
	case 1:
		return nil, &SyntaxError{start, "unsorted key", ErrNotCanonical}
	}
	return key, nil
}

func (s *scanner) string() ([]byte, error) {
	start := s.at
	var length int64
	for ; s.at < len(s.data) && isDigit(s.data[s.at]); s.at++ {
		// Saturating just past the input's size rules out overflow.
		length = min(length*10+int64(s.data[s.at]-'0'), int64(len(s.data))+1)
	}
	digits := s.at - start
	if !s.take(':') {
		return nil, s.unexpected("':' after a length")
	}
	switch {
	case length > int64(len(s.data)-s.at):
		return nil, &SyntaxError{start, "string longer than the rest of the input", ErrTruncated}
	case s.strict && digits > 1 && s.data[start] == '0':
		return nil, &SyntaxError{start, "length with a leading zero", ErrNotCanonical}
	}
	s.at += int(length)
	return s.data[s.at-int(length) : s.at], nil
}

func (s *scanner) integer() error {
	start := s.at
	s.at++
	negative := s.take('-')
	first := s.at
	for s.at < len(s.data) && isDigit(s.data[s.at]) {
		s.at++
	}
	digits := s.at - first
	if digits == 0 {
		return s.unexpected("a digit")
	}
	if !s.take('e') {
		return s.unexpected("'e' after an integer")
	}
	switch {
	case !s.strict || s.data[first] != '0':
		return nil
	case digits > 1:
		return &SyntaxError{start, "integer with a leading zero", ErrNotCanonical}
	case negative:
		return &SyntaxError{start, "negative zero", ErrNotCanonical}
	}
	return nil
}

// take steps over the next byte if it is c, and reports whether it was.
func (s *scanner) take(c byte) bool {
	found := s.at < len(s.data) && s.data[s.at] == c
	if found {
		s.at++
	}
	return found
}

func (s *scanner) unexpected(want string) error {
	if s.at == len(s.data) {
		return &SyntaxError{s.at, "unexpected end of input", ErrTruncated}
	}
	return &SyntaxError{s.at, fmt.Sprintf("want %s, found %+q", want, s.data[s.at:s.at+1]), ErrMalformed}
}

func isDigit(c byte) bool { return c-'0' <= 9 }

// skip returns the end of the value that starts at the given offset.
func (d *document) skip(at int) int {
	depth := 0
	for {
		switch d.data[at] {
		case 'i':
			for d.data[at] != 'e' {
				at++
			}
			at++
		case 'l', 'd':
			if end, known := d.ends[at]; known {
				at = end
			} else {
				depth++
				at++
			}
		case 'e':
			depth--
			at++
		default:
			_, at = d.stringAt(at)
		}
		if depth == 0 {
			return at
		}
	}
}

// stringAt returns the bounds of the content of the string at the given offset.
func (d *document) stringAt(at int) (start, end int) {
	length := 0
	for ; d.data[at] != ':'; at++ {
		length = length*10 + int(d.data[at]-'0')
	}
	return at + 1, at + 1 + length
}
