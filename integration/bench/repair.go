package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	register("repair", "writing a good copy, and healing one", (*bench).repairCopies, (*bench).repairFetches)
}

func (b *bench) repairCopies() {
	// Each side gets a new directory, and a disk that has nothing else to do.
	into := func(source string, work func(dir string)) trial {
		return func() time.Duration {
			dir := b.emptyDirectory()
			defer os.RemoveAll(dir)
			b.prepareMemory()
			b.execute("find", source, "-type", "f", "-exec", "sh", "-c", `cat "$@" >/dev/null`, "sh", "{}", "+")
			syscall.Sync()
			return timed(func() { work(dir) })
		}
	}
	for _, c := range []struct {
		what, name string
		torrent    func() string
	}{
		{"1 GiB, 256 KiB pieces", noiseName(gib), func() string { return b.single(fixture.V1, 256*kib, gib) }},
		{"20,000 files of 16 KiB", "small", func() string { return b.smallFilesTorrent(fixture.V1) }},
	} {
		if r := (row{"`repair --to` a new directory, " + c.what, "≥ 0.8 × `cp -r` and `sync`"}); b.wanted(r) {
			b.noise(bigSize) // for prepareMemory
			torrent := c.torrent()
			source := filepath.Join(b.dataDir(), c.name)
			b.compareSpeed(r,
				into(source, func(dir string) { b.execute(b.program, "repair", torrent, "-d", b.dataDir(), "--to", dir) }),
				into(source, func(dir string) {
					b.execute("cp", "-r", "--reflink=never", source, dir)
					syscall.Sync()
				}))
		}
	}
}

func (b *bench) repairFetches() {
	const piece = 256 * kib
	r := row{"`repair` of one bad piece in 1 GiB: fetched", "≤ 2 pieces"}
	if !b.wanted(r) {
		return
	}
	var asked atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		first, last := int64(0), int64(gib-1)
		_, _ = fmt.Sscanf(request.Header.Get("Range"), "bytes=%d-%d", &first, &last) // without a range, it is the whole file
		if request.Method == http.MethodGet {
			asked.Add(last + 1 - first)
		}
		http.ServeFile(w, request, filepath.Join(b.dataDir(), noiseName(gib)))
	}))
	defer server.Close()
	torrent := b.single(fixture.V1, piece, gib)
	dir := b.emptyDirectory()
	defer os.RemoveAll(dir)
	b.execute("cp", b.noise(gib), dir)
	b.measure(r, "pieces", func() float64 {
		damaged := must(os.OpenFile(filepath.Join(dir, noiseName(gib)), os.O_WRONLY, 0))
		_, err := damaged.WriteAt([]byte("damage"), gib/2)
		check(errors.Join(err, damaged.Close()))
		asked.Store(0)
		b.execute(b.program, "repair", torrent, "-d", server.URL, "--to", dir, "--overwrite")
		return float64(asked.Load()) / piece
	})
}
