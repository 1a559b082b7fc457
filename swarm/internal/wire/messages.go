// Package wire is what a program and its peer process, a child process, say to each other.
// Fetched pieces don't pass through it: they lie in a file that both have open.
package wire

import (
	"time"

	"github.com/torrentfs/torrentfs/internal/route"
)

// Variable makes a process the peer process, if it is in its environment.
const Variable = "_TORRENTFS_PEER_PROCESS"

// The peer process's descriptors. Its standard input carries nothing: the end of it
// tells the process that its parent is gone.
const (
	OrdersFD = 3 + iota
	EventsFD
	PiecesFD   // the file that holds fetched pieces
	ListenerFD // only if Config.Port is set
)

// StopTimeout is how long the peer process may take to tell trackers that it stops.
const StopTimeout = 2500 * time.Millisecond

// Heartbeat is how often the peer process sends an empty Event, unless it is stuck.
const Heartbeat = time.Second

// Config is the same for every torrent. It comes in the first Order.
type Config struct {
	PeerID                   [20]byte
	Secret                   [4]byte // proves to a tracker that we are the same peer
	Route                    route.Route
	Port                     int // 0 if no calls are taken
	Discover, DHT, Seed      bool
	Peers, Routers           []string
	DownloadRate, UploadRate int64
}

// A JobID names a job: the time from entering one torrent's swarm to leaving it.
// It is never 0.
type JobID uint64

// A Ticket names one Want or one Read. It is never 0.
type Ticket uint64

// An Order goes to the peer process. At most one field after Left is set.
type Order struct {
	Job JobID
	// Left is how many bytes of the torrent the program lacks by now.
	Left int64

	Config  *Config
	Start   *Start
	Want    *Want
	Release Ticket
	Offer   []int // pieces that the program can read for peers from now on
	Answer  *Answer
	Stop    bool
}

// Start joins a swarm.
type Start struct {
	// Hash is what peers know the torrent by: SHA-1, or else the start of SHA-256.
	Hash [20]byte
	// Torrent is the metainfo file. Without it, the job is to fetch the Metadata.
	Torrent  []byte
	Trackers []string
	Peers    []string
	// Totals are those of a peer process that died, which trackers must not see fall.
	Totals Totals
}

// Want asks for a piece, and holds it in place until the ticket is released. It may be
// sent again to make it urgent.
type Want struct {
	Ticket Ticket
	Piece  int
	Urgent bool
}

// Answer follows a Read. Bytes is empty if they did not match.
type Answer struct {
	Ticket Ticket
	Bytes  []byte
}

// An Event comes from the peer process. At most one field after Job is set.
type Event struct {
	Job JobID

	Ready    *Ready
	Report   *Report
	Read     *Read
	Metadata *Metadata
	Failure  string // the job can't be done
}

// Ready says where a wanted piece starts in the shared file.
type Ready struct {
	Ticket Ticket
	Offset int64
}

// Read asks for bytes that a peer wants. Offset counts in the stream that the pieces divide.
type Read struct {
	Ticket         Ticket
	Offset, Length int64
}

// Metadata is what peers know of a torrent.
type Metadata struct {
	Info   []byte
	Layers map[string]string // by pieces root
	Peers  []string          // who was connected
}

// Totals count bytes of content.
type Totals struct{ Downloaded, Uploaded int64 }

// A Report is the state of a job.
type Report struct {
	Known, Peers, Seeds int
	Totals, Rates       Totals
	Trackers            []Tracker
	// Advancing are the wanted pieces that came closer since the last report, Absent those
	// that no connected peer has, and Corrupt those that arrived and did not match.
	// Metadata counts as piece 0.
	Advancing, Absent, Corrupt []int
	// ProxyError is why the last call through the proxy failed, while no peer is connected.
	ProxyError string
	// NeedsLayers is whether the info has come, and only v2's piece layers are awaited.
	NeedsLayers bool
}

// Tracker is a tracker's last answer. It holds no passkey.
type Tracker struct {
	Origin                 string
	Time                   time.Time // zero until it has been asked
	Error, Warning         string
	Peers, Seeds, Leechers int
}
