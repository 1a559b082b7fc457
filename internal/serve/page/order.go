package page

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxSorted bounds the memory of a request. A longer listing keeps the tree's order.
const maxSorted = 200_000

// inOrder yields directories first, and then goes by name as people do: whatever the case,
// and with "2" before "10".
func inOrder(entries iter.Seq[Entry]) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		var held []Entry
		release := func() bool {
			for _, entry := range held {
				if !yield(entry) {
					return false
				}
			}
			held = nil
			return true
		}
		count := 0
		for entry := range entries {
			held = append(held, entry)
			count++
			if count > maxSorted && !release() {
				return
			}
		}
		slices.SortFunc(held, compareEntries)
		release()
	}
}

func compareEntries(a, b Entry) int {
	aIsDirectory := a.Node.Mode().IsDir()
	bIsDirectory := b.Node.Mode().IsDir()
	switch {
	case aIsDirectory == bIsDirectory:
		return cmp.Or(compareNames(a.Name, b.Name), strings.Compare(a.Name, b.Name))
	case aIsDirectory:
		return -1
	default:
		return 1
	}
}

func compareNames(a, b string) int {
	for a != "" && b != "" {
		var order int
		if isDigit(a[0]) && isDigit(b[0]) {
			var aNumber, bNumber string
			aNumber, a = cutNumber(a)
			bNumber, b = cutNumber(b)
			order = cmp.Or(cmp.Compare(len(aNumber), len(bNumber)), strings.Compare(aNumber, bNumber))
		} else {
			var aLetter, bLetter rune
			aLetter, a = cutLetter(a)
			bLetter, b = cutLetter(b)
			order = cmp.Compare(aLetter, bLetter)
		}
		if order != 0 {
			return order
		}
	}
	return cmp.Compare(len(a), len(b))
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// cutNumber returns the first digits without leading zeros. They may be too many for an integer.
func cutNumber(s string) (digits, rest string) {
	end := 0
	for end < len(s) && isDigit(s[end]) {
		end++
	}
	return strings.TrimLeft(s[:end], "0"), s[end:]
}

// cutLetter returns the first character in lower case.
func cutLetter(s string) (letter rune, rest string) {
	r, size := utf8.DecodeRuneInString(s)
	return unicode.ToLower(r), s[size:]
}
