// Package abspath makes a user's path absolute, as the system reads it.
package abspath

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Of is like [filepath.Abs]. That just drops the name before each "..", and so leads to another
// directory if that name, or the working directory, is a symlink. Of follows the symlinks before
// the last "..", and no others.
func Of(path string) (string, error) {
	if !slices.Contains(strings.Split(path, "/"), "..") {
		return filepath.Abs(path)
	}
	if !filepath.IsAbs(path) {
		workingDir, err := os.Getwd()
		if err != nil {
			return "", err
		}
		path = workingDir + "/" + path
	}
	end := strings.LastIndex(path+"/", "/../") + len("/..")
	if parent, err := filepath.EvalSymlinks(path[:end]); err == nil {
		return filepath.Join(parent, path[end:]), nil
	}
	return filepath.Clean(path), nil // it leads nowhere, which its first use will say
}
