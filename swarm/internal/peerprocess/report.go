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

// A reporter is the state of [job.maintain].
type reporter struct {
	last     wire.Report
	lastTime time.Time
	mark     wire.Totals // at the start of the rates' window
	markTime time.Time
	callTime time.Time // when peers were last called
}

// maintain calls peers and, if it is time, tells the program how things stand with the
// pending pieces. Only the job's own goroutine calls it.
func (j *job) maintain(t *torrent.Torrent, pending func() []int) {
	r := &j.reporter
	j.mu.Lock()
	wanting := j.wanting
	j.mu.Unlock()
	// The job wakes for every piece, which is too often to look through a long list.
	if r.last.Peers == 0 || time.Since(r.callTime) >= busyTick {
		j.callPeers(t, wanting)
		r.callTime = time.Now()
	}
	if time.Since(r.lastTime) < reportInterval {
		return
	}
	j.process.connections.closeUnused(j, wanting)
	stats := t.Stats()
	report := wire.Report{
		Known: max(j.addresses.count(), stats.TotalPeers), Peers: stats.ActivePeers, Seeds: stats.ConnectedSeeders,
		Totals: j.totals(), Rates: r.last.Rates, Trackers: j.trackers.Answers(), NeedsLayers: j.needsLayers(),
	}
	if wanting && report.Peers == 0 {
		report.ProxyError = j.process.dialer.proxyError()
	}
	if elapsed := time.Since(r.markTime); elapsed >= rateWindow {
		rate := func(now, before int64) int64 { return int64(float64(now-before) / elapsed.Seconds()) }
		report.Rates = wire.Totals{
			Downloaded: rate(report.Totals.Downloaded, r.mark.Downloaded), Uploaded: rate(report.Totals.Uploaded, r.mark.Uploaded),
		}
		r.mark = report.Totals
		r.markTime = time.Now()
	}
	pieces := pending()
	j.classify(t, pieces, &report)
	j.mu.Lock()
	j.wanting = len(pieces) > 0
	j.noPeers = report.Peers == 0
	if len(report.Advancing) > 0 || !j.wanting {
		j.waitingSince = time.Now()
	}
	j.mu.Unlock()
	if len(report.Advancing) > 0 || !reflect.DeepEqual(report, r.last) {
		j.send(wire.Event{Report: &report})
	}
	r.last = report
	r.lastTime = time.Now()
}

// classify lists the pending pieces that are absent, corrupt or advancing. A piece also
// counts as advancing while it waits its turn behind others that arrive.
func (j *job) classify(t *torrent.Torrent, pending []int, report *wire.Report) {
	advanced := j.traffic.advanced()
	if j.content != nil && len(pending) > 0 {
		report.Absent = slices.Clone(pending)
		for _, conn := range t.PeerConns() {
			report.Absent = slices.DeleteFunc(report.Absent, conn.PeerPieces().ContainsInt)
			if len(report.Absent) == 0 {
				break
			}
		}
	}
	for _, piece := range pending {
		if j.traffic.isCorrupt(piece) {
			report.Corrupt = append(report.Corrupt, piece)
		}
		if _, absent := slices.BinarySearch(report.Absent, piece); advanced && !absent {
			report.Advancing = append(report.Advancing, piece)
		}
	}
}

// startWanting notes that something is wanted. If nothing was, peers are called sooner.
func (j *job) startWanting() {
	j.mu.Lock()
	was := j.wanting
	j.wanting = true
	if !was {
		j.waitingSince = time.Now()
	}
	j.mu.Unlock()
	if !was {
		j.addresses.resetPauses()
	}
}
