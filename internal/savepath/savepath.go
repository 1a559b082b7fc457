// Package savepath takes apart the paths that BitTorrent clients record, which may be those of
// Windows or of a container.
package savepath

import (
	"path"
	"slices"
	"strings"
)

const maxTail = 16 // components

// Tails returns the ends of a path, longest first. None of them leads upwards.
func Tails(recorded string) (tails []string) {
	components := strings.FieldsFunc(recorded, func(r rune) bool { return r == '/' || r == '\\' })
	components = slices.DeleteFunc(components, func(c string) bool { return c == "." })
	first := len(components)
	for first > 0 && components[first-1] != ".." && len(components)-first < maxTail {
		first--
	}
	for ; first < len(components); first++ {
		tails = append(tails, path.Join(components[first:]...))
	}
	return tails
}

// SplitAbsolute returns the directory and the name of a file's absolute path, on Unix or on
// Windows. For any other path both are empty.
func SplitAbsolute(recorded string) (dir, name string) {
	hasDrive := len(recorded) > 2 && recorded[1] == ':' && (recorded[2] == '\\' || recorded[2] == '/')
	if hasDrive || strings.HasPrefix(recorded, `\\`) {
		recorded = strings.ReplaceAll(recorded, `\`, "/")
	} else if !path.IsAbs(recorded) {
		return "", ""
	}
	dir, name = path.Split(recorded)
	if name == "" || name == "." || name == ".." {
		return "", ""
	}
	return path.Clean(dir), name
}

// Under returns the directories below dir that may stand for a recorded one, likeliest first.
func Under(dir, recorded string) (dirs []string) {
	for _, tail := range Tails(recorded) {
		dirs = append(dirs, path.Join(dir, tail))
	}
	return append(dirs, dir)
}
