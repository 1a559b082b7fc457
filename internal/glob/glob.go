// Package glob matches the patterns with which users choose files.
package glob

import (
	"path"
	"strings"
)

// Matches reports whether a pattern, as for [path.Match], matches a relative path or any directory
// above it, by path or by name. A pattern also matches its own text, since so many names hold brackets.
func Matches(pattern, name string) bool {
	pattern = strings.TrimPrefix(strings.Trim(pattern, "/"), "./")
	for ; name != "."; name = path.Dir(name) {
		for _, text := range []string{name, path.Base(name)} {
			if matched, _ := path.Match(pattern, text); matched || pattern == text {
				return true
			}
		}
	}
	return false
}
