package swarm

import (
	"log/slog"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// maxWarnings keeps a tracker that words each warning anew from filling the log.
const maxWarnings = 20

// trackerWarnings logs each warning of a tracker once, however many torrents get it.
type trackerWarnings struct {
	mu     sync.Mutex
	logged map[string][]string // by the tracker's origin
}

// logNew takes a report that may be nil.
func (w *trackerWarnings) logNew(logger *slog.Logger, report *wire.Report) {
	if report == nil {
		return
	}
	for _, tracker := range report.Trackers {
		if tracker.Warning != "" && w.add(tracker) {
			logger.Warn("a tracker sent a warning", "tracker", tracker.Origin, "warning", tracker.Warning)
		}
	}
}

// add reports whether the tracker's warning is to be logged.
func (w *trackerWarnings) add(tracker wire.Tracker) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	logged := w.logged[tracker.Origin]
	if len(logged) == maxWarnings || slices.Contains(logged, tracker.Warning) {
		return false
	}
	if w.logged == nil {
		w.logged = map[string][]string{}
	}
	w.logged[tracker.Origin] = append(logged, tracker.Warning)
	return true
}
