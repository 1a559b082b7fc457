package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	register("serve", "a whole GET from serve", (*bench).wholeGets)
	register("serve-clients", "serve with 200 clients", (*bench).manyClients)
}

// withServe runs work on a fresh `torrentfs serve` of a torrent of 1 GiB of noise, with that file's URL.
func (b *bench) withServe(torrent string, work func(server *program.Server, url string), options ...string) {
	arguments := append([]string{"serve", torrent, "-d", b.dataDir(), "--listen", "127.0.0.1:0"}, options...)
	server, url, err := program.Listen(exec.Command(b.program, arguments...))
	check(err)
	defer func() { check(server.Stop()) }()
	work(server, url+"/files/"+noiseName(gib))
}

// withRcloneServe is like withServe, for `rclone serve http`.
func (b *bench) withRcloneServe(work func(url string)) {
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	address := free.Addr().String()
	check(free.Close())
	answers := func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	}
	stop := b.background(answers, "rclone", "serve", "http", "--quiet", "--config", os.DevNull, "--read-only", "--addr", address, b.dataDir())
	defer stop()
	work("http://" + address + "/" + noiseName(gib))
}

// wholeGets reads over one connection on the loopback. The client shares the cores with the server.
func (b *bench) wholeGets() {
	for _, c := range []struct {
		format fixture.Format
		piece  int
	}{{fixture.V1, 256 * kib}, {fixture.V1, 4 * mib}, {fixture.V2, 4 * mib}} {
		r := row{fmt.Sprintf("A whole `GET` of 1 GiB from `serve`, %s, %s", c.format, pieceName(c.piece)), "≥ 0.7 × `rclone serve http`"}
		if !b.wanted(r, rclone) {
			continue
		}
		torrent := b.single(c.format, c.piece, gib)
		ours := func() (took time.Duration) {
			b.withServe(torrent, func(_ *program.Server, url string) { took = b.wholeGet(url) })
			return took
		}
		baseline := func() (took time.Duration) {
			b.withRcloneServe(func(url string) { took = b.wholeGet(url) })
			return took
		}
		b.compareSpeed(r, ours, baseline)
	}
}

func (b *bench) wholeGet(url string) time.Duration {
	client := newHTTPClient()
	defer client.CloseIdleConnections()
	return timed(func() {
		request := must(http.NewRequestWithContext(b.ctx, http.MethodGet, url, nil))
		answer, err := client.Do(request)
		check(err)
		defer func() { _ = answer.Body.Close() }()
		check(drain(answer.Body, catBuffer, gib))
	})
}

// newHTTPClient has connections of its own, and uses no proxy.
func newHTTPClient() *http.Client { return &http.Client{Transport: &http.Transport{}} }

const (
	readingClients, pausedClients = 150, 50
	rangesPerClient               = 16
	// A paused client has read enough to count as sequential, so that the server reads ahead for it.
	bytesBeforePause, bytesAfterPause = 8 * mib, 8 * mib
)

// manyClients compares every byte with the file, and stops the benchmark at any error. The
// paused clients stay so while the others read, and then go on.
func (b *bench) manyClients() {
	for _, cache := range []int{64, 256} {
		r := row{fmt.Sprintf("Peak memory of `serve` with 200 clients reading ranges, 50 of them paused, less `--cache %dMiB`", cache), "≤ 96 MiB, and no error"}
		if !b.wanted(r) {
			continue
		}
		torrent := b.single(fixture.V1, mib, gib)
		b.measure(r, "MiB", func() (over float64) {
			b.withServe(torrent, func(server *program.Server, url string) {
				b.runClients(url)
				over = float64(must(server.Memory("VmHWM")))/mib - float64(cache)
			}, "--cache", fmt.Sprintf("%dMiB", cache))
			return over
		})
	}
}

func (b *bench) runClients(url string) {
	original := must(os.Open(b.noise(gib)))
	defer original.Close()
	// The limit turns readers that the paused ones starve into an error.
	ctx, cancel := context.WithTimeout(b.ctx, 2*time.Minute)
	defer cancel()

	var paused []*rangeReader
	for i := range pausedClients {
		offset := i * (gib / 2 / pausedClients)
		reader := must(askForRange(ctx, newHTTPClient(), url, original, offset, gib-offset))
		defer func() { _ = reader.body.Close() }()
		check(reader.compare(bytesBeforePause))
		paused = append(paused, reader)
	}
	var readers errgroup.Group
	for i := range readingClients {
		readers.Go(func() error { return readRandomRanges(ctx, url, original, uint64(i)) })
	}
	check(readers.Wait())
	for _, reader := range paused {
		check(reader.compare(bytesAfterPause))
	}
}

func readRandomRanges(ctx context.Context, url string, original io.ReaderAt, seed uint64) error {
	client := newHTTPClient()
	defer client.CloseIdleConnections()
	random := rand.New(rand.NewPCG(seed, 0))
	for range rangesPerClient {
		length := 1 + random.IntN(mib)
		reader, err := askForRange(ctx, client, url, original, random.IntN(gib-length), length)
		if err != nil {
			return err
		}
		if err := errors.Join(reader.compare(length), reader.body.Close()); err != nil {
			return err
		}
	}
	return nil
}

// A rangeReader is the answer to a request for a range, beside what it should hold.
type rangeReader struct {
	body io.ReadCloser
	want io.Reader
}

func askForRange(ctx context.Context, client *http.Client, url string, original io.ReaderAt, offset, length int) (*rangeReader, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", offset, offset+length-1))
	answer, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	if answer.StatusCode != http.StatusPartialContent {
		return nil, errors.Join(fmt.Errorf("a range got %s", answer.Status), answer.Body.Close())
	}
	return &rangeReader{answer.Body, io.NewSectionReader(original, int64(offset), int64(length))}, nil
}

// compare reads on, and fails unless the bytes are right.
func (r *rangeReader) compare(length int) error {
	got := make([]byte, 64*kib)
	want := make([]byte, len(got))
	for length > 0 {
		n := min(length, len(got))
		if _, err := io.ReadFull(r.body, got[:n]); err != nil {
			return err
		}
		if _, err := io.ReadFull(r.want, want[:n]); err != nil {
			return err
		}
		if !bytes.Equal(got[:n], want[:n]) {
			return errors.New("serve sent wrong bytes")
		}
		length -= n
	}
	return nil
}
