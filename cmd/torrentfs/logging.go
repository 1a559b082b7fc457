package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"log/syslog"
	"os"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/verify"
)

// lastLinesLimit is how long the end of the program waits for each log.
const lastLinesLimit = time.Second

// newLogger returns the log of mount or serve, and what to call before exiting. slog's text format
// quotes control characters.
func newLogger(path string, foreground, verbose bool) (logger *slog.Logger, flush func(), err error) {
	level := slog.LevelInfo
	if verbose {
		level = slog.LevelDebug
	}
	var handlers []slog.Handler
	var queues []*logQueue
	add := func(w io.Writer, level slog.Level, withTime bool) {
		direct := slog.New(textHandler(w, level, withTime))
		queue := &logQueue{log: w, notice: func(dropped int) { direct.Warn("the log was blocked", "lines_dropped", dropped) }}
		handlers = append(handlers, textHandler(queue, level, withTime))
		queues = append(queues, queue)
	}
	if foreground {
		add(os.Stderr, level, !isJournal(os.Stderr))
	} else {
		// A daemon has standard error only until it has mounted, for what the user should see.
		handlers = append(handlers, textHandler(os.Stderr, slog.LevelWarn, false))
	}
	if path != "" {
		file, err := openLog(path)
		if err != nil {
			return nil, nil, fmt.Errorf("--log %q: %w", path, withoutPath(err))
		}
		add(file, level, !isJournal(file))
	} else if !foreground {
		add(&syslogWriter{}, level, false)
	}
	return slog.New(slog.NewMultiHandler(handlers...)), func() {
		for _, queue := range queues {
			queue.flush(lastLinesLimit)
		}
	}, nil
}

// isJournal reports whether systemd stamps what is written to a file. The variable names
// a device and inode, since it outlives a redirection.
func isJournal(file *os.File) bool {
	info, err := file.Stat()
	if err != nil {
		return false
	}
	status := info.Sys().(*syscall.Stat_t)
	return os.Getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", status.Dev, status.Ino)
}

func textHandler(w io.Writer, level slog.Level, withTime bool) slog.Handler {
	return slog.NewTextHandler(w, &slog.HandlerOptions{Level: level, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey && !withTime {
			return slog.Attr{}
		}
		if err, ok := a.Value.Any().(error); ok {
			return slog.String(a.Key, err.Error()+remedyForRead(err))
		}
		return a
	}})
}

func remedyForRead(err error) string {
	if errors.Is(err, verify.ErrUnverifiable) {
		return "; see --allow-unverifiable"
	}
	return ""
}

// openLog keeps the log private, since it names the user's files.
func openLog(path string) (*os.File, error) {
	access := os.O_WRONLY
	if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
		access = os.O_RDWR // which doesn't wait for a reader
	}
	file, err := os.OpenFile(path, access|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		if err := file.Chmod(0o600); err != nil {
			warn("the log keeps its mode: %v", err)
		}
		_ = debug.SetCrashOutput(file, debug.CrashOptions{}) // a daemon's crash would otherwise leave no trace
	}
	return file, nil
}

// A syslogWriter connects when it first can: a mount from fstab may start before syslog.
// Its queue never calls it concurrently.
type syslogWriter struct{ connection *syslog.Writer }

func (w *syslogWriter) Write(line []byte) (n int, err error) {
	if w.connection == nil {
		w.connection, err = syslog.New(syslog.LOG_DAEMON, "torrentfs")
		if err != nil {
			return 0, err
		}
	}
	send := w.connection.Info
	level, _, _ := bytes.Cut(line, []byte(" "))
	switch string(level) {
	case "level=ERROR":
		send = w.connection.Err
	case "level=WARN":
		send = w.connection.Warning
	case "level=DEBUG":
		send = w.connection.Debug
	}
	return len(line), send(string(line))
}
