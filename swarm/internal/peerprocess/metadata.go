package peerprocess

// We speak the exchange of the info (BEP 9) and of v2's hashes (BEP 52) ourselves, over the
// library's connections. The library's own panics on some messages and on some torrents,
// can't say which peer lied, and sends no proofs with its hashes.

import (
	"slices"
	"time"

	"github.com/anacrolix/torrent"
	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// metadataTimeout is how long connected peers may deliver nothing. Each is asked only once
// on a connection, so they are then called anew.
const metadataTimeout = 10 * time.Second

// fetchMetadata sends the Metadata, unless the job is stopped first.
func (j *job) fetchMetadata() error {
	fetch := newMetadataFetch(j.hash, j.traffic)
	j.metadataFetch.Store(fetch)
	j.exchangesMetadata.Store(true)
	t := j.add(torrent.AddTorrentOpts{})
	parts, ok := j.awaitParts(t, fetch)
	if !ok {
		return nil
	}
	found := &wire.Metadata{Info: []byte(parts[infoName])}
	for _, conn := range t.PeerConns() {
		if id := identityOf(&conn.Peer); id.Port() != 0 {
			found.Peers = append(found.Peers, id.String())
			j.addresses.add([]identity{id})
		}
	}
	// The program reports an info that can't be parsed, and a hybrid can do with its SHA-1 hashes.
	parsed, err := meta.Parse(slices.Concat([]byte("d4:info"), found.Info, []byte("e")))
	if err == nil && parsed.Version == meta.V2 {
		fetch.wantLayers(parsed)
		found.Layers, ok = j.awaitParts(t, fetch)
		if !ok {
			return nil
		}
	}
	j.drop() // a job for the content may know it by its other hash
	j.send(wire.Event{Metadata: found})
	return nil
}

// awaitParts keeps the job going until all that is wanted has come, or the job is stopped.
func (j *job) awaitParts(t *torrent.Torrent, fetch *metadataFetch) (parts map[string]string, ok bool) {
	ticker := time.NewTicker(busyTick)
	defer ticker.Stop()
	for {
		if parts, ok := fetch.result(); ok {
			return parts, true
		}
		for conn, requests := range fetch.nextRequests() {
			sendMessages(j.process.client, conn, requests)
		}
		j.startWanting()
		j.maintain(t, func() []int { return []int{0} })
		if fetch.restartIfSilent() {
			for _, conn := range t.PeerConns() {
				_ = conn.Close() // never fails
			}
		}
		select {
		case <-j.ctx.Done():
			return nil, false
		case <-j.wake:
		case <-ticker.C:
		}
	}
}

// needsLayers reports whether the info has come, and only v2's piece layers are awaited.
func (j *job) needsLayers() bool {
	fetch := j.metadataFetch.Load()
	return fetch != nil && fetch.needsLayers()
}

// handleInfoMessage takes a ut_metadata message. It ignores one that is malformed or of an
// unknown type. The library's lock is held.
func (j *job) handleInfoMessage(conn *torrent.PeerConn, payload []byte) {
	header, err := bencode.ParseLenient(payload)
	if err != nil {
		return
	}
	kind, hasKind := header.Get("msg_type").Int64()
	index, hasIndex := header.Get("piece").Int64()
	if !hasKind || !hasIndex {
		return
	}
	if kind == int64(pp.RequestMetadataExtensionMsgType) {
		j.metadataServer.answerInfoRequest(conn, j.seededLayout(), index)
		return
	}
	fetch := j.metadataFetch.Load()
	if fetch == nil {
		return
	}
	switch kind {
	case int64(pp.DataMetadataExtensionMsgType):
		j.receiveBlock(fetch, conn, blockID{infoName, index}, payload[len(header.Raw()):])
	case int64(pp.RejectMetadataExtensionMsgType):
		fetch.refuse(conn, blockID{infoName, index})
	}
	j.signal()
}

// handleHashMessage takes a request for hashes, or an answer to one. The library's lock is held.
func (j *job) handleHashMessage(conn *torrent.PeerConn, message *pp.Message) {
	if message.Type == pp.HashRequest {
		j.metadataServer.answerHashRequest(conn, j.seededLayout(), message)
		return
	}
	fetch := j.metadataFetch.Load()
	if fetch == nil || message.Index%hashesPerBlock != 0 {
		return
	}
	id := blockID{string(message.PiecesRoot[:]), int64(message.Index / hashesPerBlock)}
	if message.Type == pp.HashReject {
		fetch.refuse(conn, id)
	} else {
		var data []byte
		for _, hash := range message.Hashes {
			data = append(data, hash[:]...)
		}
		j.receiveBlock(fetch, conn, id, data)
	}
	j.signal()
}

// receiveBlock also keeps a sender of metadata from losing its place to another peer.
func (j *job) receiveBlock(fetch *metadataFetch, conn *torrent.PeerConn, id blockID, data []byte) {
	if wasAskedFor := fetch.receive(conn, id, data); wasAskedFor {
		j.process.connections.update(&conn.Peer, func(c *connection) { c.used = time.Now() })
	}
}

// seededLayout returns nil unless the job seeds.
func (j *job) seededLayout() *layout {
	if j.content == nil || !j.process.config.Seed {
		return nil
	}
	return &j.content.layout
}
