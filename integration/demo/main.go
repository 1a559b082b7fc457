// Command demo writes a small example torrent and two copies of its data into a directory.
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
	t := fixture.New(fixture.V1, "example", fixture.Leaf,
		fixture.File{Path: "hello.txt", Data: []byte("Every byte of this line was checked against the torrent.\n")},
		fixture.File{Path: "noise.bin", Data: fixture.Noise(100_000, 0)})
	dir := os.Args[1]
	err := errors.Join(t.WriteData(filepath.Join(dir, "Downloads")), t.WriteData(filepath.Join(dir, "Backup")),
		os.WriteFile(filepath.Join(dir, "example.torrent"), t.Bytes(), 0o644))
	if err != nil {
		log.Fatal(err)
	}
}
