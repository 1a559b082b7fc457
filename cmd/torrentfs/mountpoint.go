package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/internal/timely"
)

// checkNotHidden refuses paths that the mount would cover.
func checkNotHidden(point string, paths []string) error {
	covered := timely.Call(func() os.FileInfo {
		info, _ := os.Stat(point)
		return info
	})
	if covered == nil {
		return nil // it is absent or hangs, and mounting says which
	}
	for _, path := range paths {
		if timely.Call(func() bool { return liesUnder(path, covered) }) {
			return fmt.Errorf("%q lies under the mount point, which would hide it; mount somewhere else", path)
		}
	}
	return nil
}

// checkNotSavedOver refuses a mount point in the place where a torrent of that name is saved.
func checkNotSavedOver(point, saveDir, name string) error {
	root, err := os.Stat(filepath.Join(saveDir, name))
	if err == nil && liesUnder(point, root) {
		return fmt.Errorf("--save would write %q where the mount point is; mount somewhere else", name)
	}
	return nil
}

func nearestExisting(path string) string {
	for !location.Exists(path) && path != filepath.Dir(path) {
		path = filepath.Dir(path)
	}
	return path
}

func liesUnder(path string, outer os.FileInfo) bool {
	path, err := abspath.Of(path)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err != nil {
		return false
	}
	for {
		if info, err := os.Stat(path); err == nil && os.SameFile(info, outer) {
			return true
		}
		if path == filepath.Dir(path) {
			return false
		}
		path = filepath.Dir(path)
	}
}
