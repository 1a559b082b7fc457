package main

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/torrentfs/torrentfs/internal/scrub"
)

// writeMetrics writes a summary in Prometheus's text format.
func writeMetrics(path string, summary *scrub.Summary) error {
	var text bytes.Buffer
	describe := func(name, help string) {
		fmt.Fprintf(&text, "# HELP torrentfs_scrub_%s %s\n# TYPE torrentfs_scrub_%[1]s gauge\n", name, help)
	}
	gauge := func(name, help string, value int64) {
		describe(name, help)
		fmt.Fprintf(&text, "torrentfs_scrub_%s %d\n", name, value)
	}
	describe("torrents", "Copies of torrents, by what is known of them.")
	for _, count := range verdictCounts(summary) {
		fmt.Fprintf(&text, "torrentfs_scrub_torrents{state=\"%s\"} %d\n", count.verdict, count.results)
	}
	gauge("read_bytes", "Content that this run read.", summary.BytesRead)
	gauge("healed_files", "Files that this run healed.", int64(summary.HealedFiles))
	gauge("last_run_timestamp_seconds", "When the latest run ended, or 0.", unixOrZero(summary.LastRun))
	gauge("oldest_check_timestamp_seconds", "The oldest of the latest whole checks of each copy, or 0.", unixOrZero(summary.OldestCheck))
	if err := replaceFile(absolute(path), text.Bytes()); err != nil {
		return fmt.Errorf("--metrics %q: %w", path, withoutPath(err))
	}
	return nil
}

func unixOrZero(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.Unix()
}

// replaceFile lets a reader see only the old content or the new. The mode is the umask's, so
// that a collector that runs as another user can read it.
func replaceFile(path string, content []byte) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	// Collectors read every name that ends in .prom, so this one must not.
	temporary := filepath.Join(filepath.Dir(path), ".torrentfs-"+rand.Text()+".tmp")
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	err = errors.Join(err, file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary) // the first error says more
	}
	return err
}
