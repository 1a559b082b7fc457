package page

import (
	"iter"
	"slices"
	"strings"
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
			held = held[:0]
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
		for _, entry := range sorted(held) {
			if !yield(*entry.Entry) {
				return
			}
		}
	}
}

type keyedEntry struct {
	key string
	*Entry
}

func sorted(entries []Entry) []keyedEntry {
	keyed := make([]keyedEntry, len(entries))
	for i, entry := range entries {
		keyed[i] = keyedEntry{sortKey(entry.Name, entry.Node.Mode().IsDir()), &entries[i]}
	}
	slices.SortFunc(keyed, func(a, b keyedEntry) int { return strings.Compare(a.key, b.key) })
	return keyed
}

// sortKey returns bytes that are in the order of the page. Making them once for each name is
// several times quicker than parsing two names for each comparison.
func sortKey(name string, isDirectory bool) string {
	key := append(make([]byte, 0, 128), 'f')
	if isDirectory {
		key[0] = 'd'
	}
	rest := strings.ToLower(name)
	for rest != "" {
		digits := 0
		for digits < len(rest) && '0' <= rest[digits] && rest[digits] <= '9' {
			digits++
		}
		if digits == 0 {
			key = append(key, rest[0])
			rest = rest[1:]
			continue
		}
		// A number goes where a digit would, and its length comes before its digits.
		number := strings.TrimLeft(rest[:digits], "0")
		key = append(key, '0', byte(min(len(number), 255)))
		key = append(key, number...)
		rest = rest[digits:]
	}
	return string(key)
}
