package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/serve"
	"github.com/torrentfs/torrentfs/library"
)

// A serveRequest is a checked serve command.
type serveRequest struct {
	input   string
	address listenAddress
	library library.Options
	server  serve.Options
}

func runServe(c *cli.Context) error {
	request, err := readServeRequest(c)
	if err != nil {
		return err
	}
	// A log whose reader has gone must not take the server with it.
	signal.Ignore(syscall.SIGPIPE)
	logger, flushLog, err := newLogger(c.String(flagLog), true, c.Bool(flagDebug))
	if err != nil {
		return err
	}
	defer flushLog()
	request.library.Logger = logger
	request.server.Logger = logger
	// This comes first, so that nobody waits for a magnet link only to hear that the port is taken.
	listener, err := request.address.listen()
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }() // Serving closes it too.
	lib, err := openFollowed(c.Context, request.input, request.library)
	if err != nil {
		return err
	}
	defer lib.Close()
	warnAboutSources(c.Context, lib, request.library)
	return request.serve(c.Context, lib, listener)
}

// serve returns after a signal.
func (r *serveRequest) serve(ctx context.Context, lib *library.Library, listener *net.TCPListener) error {
	server, err := serve.New(lib, r.server)
	if err != nil {
		return err
	}
	defer server.Close()
	tuneScheduler()
	limitServerGarbage()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stop := stopSignals()
	go func() {
		select {
		case <-stop:
		case <-ctx.Done():
		}
		signal.Stop(stop) // One more signal then ends the program at once.
		cancel()
	}()
	url := r.address.url(listener, r.server.Certificate != nil)
	// Clients can connect from here on, and wait in the listener's queue.
	fmt.Println(url)
	r.server.Logger.Info("serving", "torrent", lib.Name(), "url", url)
	if err := notifySystemd(); err != nil {
		return err
	}
	return server.Serve(ctx, listener)
}

// limitServerGarbage keeps many clients within a bound. Their buffers are most of the heap, and
// by default the collector lets garbage grow to as much again.
func limitServerGarbage() {
	const garbagePercent = 30
	if os.Getenv("GOGC") == "" {
		previous := debug.SetGCPercent(garbagePercent)
		debug.SetGCPercent(min(previous, garbagePercent)) // Seeding may have set a lower one.
	}
}
