package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30

	bigSize = 2 * gib
)

func (b *bench) dataDir() string { return filepath.Join(b.dir, "data") }

// once returns the path of a file under the benchmark's directory, made on first use.
func (b *bench) once(name string, content func() []byte) string {
	path := filepath.Join(b.dir, name)
	if !b.made[name] {
		b.made[name] = true
		check(os.MkdirAll(filepath.Dir(path), 0o755))
		check(os.WriteFile(path, content(), 0o644))
		syscall.Sync() // or writeback would compete with the measurements
	}
	return path
}

func noiseName(size int) string { return fmt.Sprintf("noise-%d", size) }

func (b *bench) noise(size int) string {
	return b.once("data/"+noiseName(size), func() []byte { return fixture.Noise(size, 0) })
}

// single returns a torrent of one file of noise.
func (b *bench) single(format fixture.Format, pieceLength, size int) string {
	return b.once(fmt.Sprintf("%s-%d-%d.torrent", format, pieceLength, size), func() []byte {
		return fixture.Single(format, noiseName(size), pieceLength, must(os.ReadFile(b.noise(size)))).Bytes()
	})
}

// smallFilesTorrent has 20,000 files in 100 directories, and pieces of 256 KiB.
func (b *bench) smallFilesTorrent(format fixture.Format) string {
	return b.once(fmt.Sprintf("small-%s.torrent", format), func() []byte {
		files := make([]fixture.File, 20_000)
		for i := range files {
			files[i] = fixture.File{Path: fmt.Sprintf("d%03d/f%05d", i/200, i), Data: fixture.Noise(16*kib, uint64(i))}
		}
		t := fixture.New(format, "small", 256*kib, files...)
		check(t.WriteData(b.dataDir()))
		return t.Bytes()
	})
}

// linkedTorrent lists one file of noise many times over, as hard links named 0, 1 and so on.
func (b *bench) linkedTorrent(count, size int) string {
	name := fmt.Sprintf("linked-%d-%d", count, size)
	return b.once(name+".torrent", func() []byte {
		t := fixture.New(fixture.V1, name, 4*mib, fixture.File{Path: "0", Data: must(os.ReadFile(b.noise(size)))})
		t.Entries = nil
		t.Info["pieces"] = bytes.Repeat(t.Info["pieces"].([]byte), count)
		check(os.Mkdir(filepath.Join(b.dataDir(), t.Name), 0o755))
		for i := range count {
			t.Entries = append(t.Entries, fixture.Dict{"length": size, "path": []string{fmt.Sprint(i)}})
			check(os.Link(b.noise(size), filepath.Join(b.dataDir(), t.Name, fmt.Sprint(i))))
		}
		return t.Bytes()
	})
}

// withoutData makes a torrent of equal files, whose hashes are noise.
func withoutData(name string, files, fileSize, pieceLength int) []byte {
	list := []byte("l")
	for i := range files {
		list = fmt.Appendf(list, "d6:lengthi%de4:pathl4:d%03d11:%07d.jpgee", fileSize, i/5000, i)
	}
	pieces := (files*fileSize + pieceLength - 1) / pieceLength
	return must(bencode.Marshal(fixture.Dict{"announce": "http://tracker.example/announce", "info": fixture.Dict{
		"name": name, "piece length": pieceLength, "pieces": fixture.Noise(20*pieces, 0),
		"files": bencode.RawMessage(slices.Concat(list, []byte("e"))),
	}}))
}

// A dimension is a way for a torrent to be large.
type dimension struct {
	unit, budget string
	make         func(count int) []byte
}

var dimensions = []dimension{
	{"file", "≤ 300", func(count int) []byte { return withoutData("files", count, 1000, 4*mib) }},
	{"piece", "≤ 32", func(count int) []byte { return withoutData("pieces", 1, count*16*kib, 16*kib) }},
}

func (b *bench) large(d dimension, count int) string {
	return b.once(fmt.Sprintf("%d-%ss.torrent", count, d.unit), func() []byte { return d.make(count) })
}
