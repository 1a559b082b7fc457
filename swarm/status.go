package swarm

import (
	"maps"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// Status is how a torrent is doing in its swarm, at most a few seconds old.
type Status struct {
	// Active is whether we are in the swarm: seeding, or fetching in the last five minutes.
	Active bool `json:"active"`
	// Port is [Swarm.Port].
	Port int `json:"port"`
	// Known counts the addresses of peers, Peers the connections, and Seeds those of them
	// that have every piece.
	Known int `json:"known_peers"`
	Peers int `json:"peers"`
	Seeds int `json:"seeds"`
	// The rates are bytes of content a second.
	DownloadRate int64 `json:"download_rate"`
	UploadRate   int64 `json:"upload_rate"`
	// The totals are bytes of content since we last entered the swarm.
	Downloaded int64           `json:"bytes_downloaded"`
	Uploaded   int64           `json:"bytes_uploaded"`
	Trackers   []TrackerStatus `json:"trackers"`
}

// TrackerStatus is a tracker's last answer. It never holds a passkey.
type TrackerStatus struct {
	// URL is only the scheme and the host.
	URL string `json:"url"`
	// Time is zero until the tracker has answered or failed.
	Time  time.Time `json:"time,omitzero"`
	Error string    `json:"error,omitempty"`
	// Warning is the tracker's own text, as one printable line of at most 200 characters.
	Warning string `json:"warning,omitempty"`
	// Peers counts the addresses that it gave. Seeds and Leechers are its own counts.
	Peers    int `json:"peers"`
	Seeds    int `json:"seeds"`
	Leechers int `json:"leechers"`
}

// Status answers from memory.
func (t *Torrent) Status() Status {
	st := t.shared
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.job != nil && isClosed(st.job.process.Ended()) {
		st.leave()
	}
	status := st.swarm.statusOf(st.report)
	status.Active = st.job != nil
	return status
}

func (s *Swarm) statusOf(r wire.Report) Status {
	status := Status{
		Port: s.Port(), Known: r.Known, Peers: r.Peers, Seeds: r.Seeds,
		DownloadRate: r.Rates.Downloaded, UploadRate: r.Rates.Uploaded,
		Downloaded: r.Totals.Downloaded, Uploaded: r.Totals.Uploaded, Trackers: []TrackerStatus{},
	}
	for _, t := range r.Trackers {
		status.Trackers = append(status.Trackers, TrackerStatus{
			URL: t.Origin, Time: t.Time.UTC().Truncate(time.Second), Error: t.Error, Warning: t.Warning,
			Peers: t.Peers, Seeds: t.Seeds, Leechers: t.Leechers,
		})
	}
	return status
}

// Peers counts the connections of all torrents, as [Torrent.Status] does of one.
func (s *Swarm) Peers() (count int) {
	s.mu.Lock()
	torrents := slices.Collect(maps.Values(s.torrents))
	s.mu.Unlock()
	for _, st := range torrents {
		st.mu.Lock()
		count += st.report.Peers
		st.mu.Unlock()
	}
	return count
}
