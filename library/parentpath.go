package library

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/location"
)

// resolveParents returns a path without "..", which means what the system takes the given one
// for. [filepath.Abs] just drops the name before each "..", and so leads to another directory if
// that name, or the working directory, is a symlink. Any other path stays as it is.
func resolveParents(path string) string {
	hasParent := slices.Contains(strings.Split(path, "/"), "..")
	if !hasParent || location.IsURL(path) || location.IsMagnet(path) {
		return path
	}
	whole := path
	if !filepath.IsAbs(path) {
		workingDir, err := os.Getwd()
		if err != nil {
			return path
		}
		whole = workingDir + "/" + path
	}
	end := strings.LastIndex(whole+"/", "/../") + len("/..")
	parent, err := filepath.EvalSymlinks(whole[:end])
	if err != nil {
		return path
	}
	return filepath.Join(parent, whole[end:])
}

func resolveAllParents(paths []string) (resolved []string) {
	for _, path := range paths {
		resolved = append(resolved, resolveParents(path))
	}
	return resolved
}
