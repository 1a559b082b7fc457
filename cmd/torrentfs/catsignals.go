package main

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/library"
)

// closeAfter runs work until it returns or a signal comes, and then closes the library, which
// finishes --save and tells the trackers. A second signal ends the program at once.
func closeAfter(lib *library.Library, work func() error) error {
	// A write to a closed pipe then fails, rather than ending the program before the library is closed.
	signal.Ignore(syscall.SIGPIPE)
	stop := stopSignals()
	// The work has its own goroutine, since nothing interrupts a write to a pipe that nobody reads.
	done := make(chan error, 1)
	go func() { done <- work() }()
	var err error
	var received os.Signal
	select {
	case err = <-done:
	case received = <-stop:
	}
	signal.Stop(stop)
	_ = lib.Close() // it fails only in leaving a swarm, which changes nothing that was written
	if received != nil {
		return dieOf(received.(syscall.Signal))
	}
	return err
}

// dieOf ends the program by a signal that it had caught. Only then does a shell break off the
// loop or script that ran it.
func dieOf(s syscall.Signal) error {
	_ = syscall.Kill(os.Getpid(), s)
	time.Sleep(time.Second) // the signal may reach another thread, a moment later
	return exitBySignal(s)
}

// exitBySignal has the code that a shell shows for a program which the signal has ended.
func exitBySignal(s syscall.Signal) error { return exitError{code: 128 + int(s)} }
