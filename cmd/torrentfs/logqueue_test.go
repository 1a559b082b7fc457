package main

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

type gatedWriter struct {
	gate    chan struct{}
	written bytes.Buffer
}

func (w *gatedWriter) Write(p []byte) (int, error) {
	<-w.gate
	return w.written.Write(p)
}

func TestBlockedLogDropsAndCountsLines(t *testing.T) {
	const lines = 3000
	log, dropped := &gatedWriter{gate: make(chan struct{})}, 0
	queue := &logQueue{log: log, notice: func(count int) { dropped += count }}
	for i := range lines {
		fmt.Fprintf(queue, "%999d\n", i)
	}
	close(log.gate)
	queue.flush(time.Minute)
	kept := strings.Fields(log.written.String())
	if len(kept)+dropped != lines || dropped == 0 || log.written.Len() > logBacklog+1000 {
		t.Fatalf("%d lines kept and %d dropped, of %d", len(kept), dropped, lines)
	}
	fmt.Fprintln(queue, "after")
	queue.flush(time.Minute)
	if !strings.HasSuffix(log.written.String(), "after\n") {
		t.Error("the log did not go on")
	}
}

func TestOnlyTheNamedStreamIsTheJournal(t *testing.T) {
	read, write, err := os.Pipe()
	fixture.Check(t, err)
	defer read.Close()
	defer write.Close()
	info, err := write.Stat()
	fixture.Check(t, err)
	status := info.Sys().(*syscall.Stat_t)
	for value, want := range map[string]bool{"": false, "1:2": false, fmt.Sprintf("%d:%d", status.Dev, status.Ino): true} {
		t.Setenv("JOURNAL_STREAM", value)
		if isJournal(write) != want {
			t.Errorf("%q: got %v", value, !want)
		}
	}
}
