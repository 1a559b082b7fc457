//go:build !linux

package store

import "os"

func namelessFile() (*os.File, error) {
	file, err := os.CreateTemp("", "torrentfs-swarm")
	if err != nil {
		return nil, err
	}
	return file, os.Remove(file.Name())
}

func discard([]byte) {}
