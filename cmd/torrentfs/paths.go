package main

import (
	"os"
	"path/filepath"
	"time"
)

// unlessItHangs returns the zero value if a look at a path takes more than a second. A copy
// on a dead server must not keep the others from being used.
func unlessItHangs[T any](look func() T) (result T) {
	answer := make(chan T, 1)
	go func() { answer <- look() }()
	select {
	case result = <-answer:
	case <-time.After(time.Second):
	}
	return result
}

func liesUnder(path string, outer os.FileInfo) bool {
	path, err := filepath.Abs(path)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	for ; err == nil; path = filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil && os.SameFile(info, outer) {
			return true
		}
		if path == filepath.Dir(path) {
			break
		}
	}
	return false
}
