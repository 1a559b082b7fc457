package peerprocess

import (
	"reflect"
	"slices"
	"time"

	"github.com/anacrolix/torrent"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	reportInterval = 200 * time.Millisecond
	rateWindow     = 2 * time.Second
)

// A reporter is the state of [job.tend].
type reporter struct {
	last      wire.Report
	lastTime  time.Time
	mark      wire.Totals // at the start of the rates' window
	markTime  time.Time
	connected int
}

// tend calls peers and, if it is time, tells the program how things stand with the
// pending pieces. Only the job's own goroutine calls it.
func (j *job) tend(t *torrent.Torrent, pending func() []int) {
	r := &j.reporter
	j.mu.Lock()
	needy := j.needy
	j.mu.Unlock()
	j.contacts.call(t, needy, r.connected)
	if time.Since(r.lastTime) < reportInterval {
		return
	}
	stats := t.Stats()
	report := wire.Report{
		Known: max(j.contacts.count(), stats.TotalPeers), Peers: stats.ActivePeers, Seeds: stats.ConnectedSeeders,
		Totals: j.totals(), Rates: r.last.Rates, Trackers: j.trackers.Answers(), NeedsLayers: j.layerSizes.Load() != nil,
	}
	if elapsed := time.Since(r.markTime); elapsed >= rateWindow {
		rate := func(now, before int64) int64 { return int64(float64(now-before) / elapsed.Seconds()) }
		report.Rates = wire.Totals{
			Downloaded: rate(report.Totals.Downloaded, r.mark.Downloaded), Uploaded: rate(report.Totals.Uploaded, r.mark.Uploaded),
		}
		r.mark, r.markTime = report.Totals, time.Now()
	}
	pieces := pending()
	j.classify(t, pieces, &report)
	if report.Peers < r.connected && len(r.last.Absent) == 0 && len(report.Spoiled) == 0 && report.Totals != r.last.Totals {
		j.contacts.hurry() // a peer that was delivering has gone
	}
	j.mu.Lock()
	j.needy, j.lonely = len(pieces) > 0, report.Peers == 0
	j.mu.Unlock()
	if len(report.Advancing) > 0 || !reflect.DeepEqual(report, r.last) {
		j.send(wire.Event{Report: &report})
	}
	r.last, r.lastTime, r.connected = report, time.Now(), report.Peers
}

// classify counts a piece as advancing while it waits its turn behind others that arrive.
func (j *job) classify(t *torrent.Torrent, pending []int, report *wire.Report) {
	advanced := j.traffic.advanced()
	if j.content != nil && len(pending) > 0 {
		report.Absent = slices.Clone(pending)
		for _, conn := range t.PeerConns() {
			if report.Absent = slices.DeleteFunc(report.Absent, conn.PeerPieces().ContainsInt); len(report.Absent) == 0 {
				break
			}
		}
	}
	for _, piece := range pending {
		if j.traffic.isSpoiled(piece) {
			report.Spoiled = append(report.Spoiled, piece)
		}
		if _, absent := slices.BinarySearch(report.Absent, piece); advanced && !absent {
			report.Advancing = append(report.Advancing, piece)
		}
	}
}

// becomeNeedy is for when something is wanted, which may not have been so before.
func (j *job) becomeNeedy() {
	j.mu.Lock()
	was := j.needy
	j.needy = true
	j.mu.Unlock()
	if !was {
		j.contacts.hurry()
	}
}
