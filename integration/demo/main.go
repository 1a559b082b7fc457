// Command demo writes the plain directory that the demo starts from. Its bytes are always the
// same, and so is the info hash that the demo shows.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: demo DIRECTORY")
	}
	dir := os.Args[1]
	err := errors.Join(
		os.MkdirAll(dir, 0o755),
		os.WriteFile(filepath.Join(dir, "hello.txt"), []byte("Every byte of this line was checked against the torrent.\n"), 0o644),
		os.WriteFile(filepath.Join(dir, "beach.raw"), fixture.Noise(100_000, 0), 0o644))
	if err != nil {
		log.Fatal(err)
	}
}
