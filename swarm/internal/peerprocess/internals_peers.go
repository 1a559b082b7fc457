package peerprocess

import (
	"io"
	"reflect"

	"github.com/anacrolix/torrent"
)

// These fields of a connection are private to the library. They may be touched only in its
// callbacks, which hold its lock.
var (
	peakRequestsField = connField("peakRequests")
	updateReasonField = connField("needRequestUpdate")
	wakeWriterField   = connField("messageWriter", "writeCond")
	writerField       = connField("w")
)

// connField returns a function that gives access to a field, or to a field of a field.
func connField(names ...string) func(*torrent.PeerConn) reflect.Value {
	var path []int
	within := reflect.TypeFor[torrent.PeerConn]()
	for _, name := range names {
		field, ok := within.FieldByName(name)
		if !ok {
			return func(*torrent.PeerConn) reflect.Value { panic("the library's connections have no field " + name) }
		}
		path = append(path, field.Index...)
		within = field.Type
	}
	return func(conn *torrent.PeerConn) reflect.Value {
		field := reflect.ValueOf(conn).Elem().FieldByIndex(path)
		return reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem()
	}
}

// setRequestLimit says how many chunks a peer may owe us. The library's own limit is twice its
// last batch, however slow the peer is, and it returns to that after each batch.
func setRequestLimit(peer *torrent.Peer, chunks int) {
	if conn, ok := peer.TryAsPeerConn(); ok {
		peakRequestsField(conn).SetInt(int64(chunks / 2))
	}
}

// requestMore makes the library ask a peer for more. By itself it waits until the peer owes
// nothing, which leaves the peer idle for a round trip.
func requestMore(peer *torrent.Peer) {
	conn, ok := peer.TryAsPeerConn()
	if !ok {
		return
	}
	if reason := updateReasonField(conn); reason.String() == "" {
		reason.SetString("refill")
	}
	wakeWriterField(conn).Addr().Interface().(interface{ Broadcast() }).Broadcast()
}

// hidePieces must be called as a connection is added: the library then starts to write whole
// messages to this field, which encrypts them if need be.
func hidePieces(conn *torrent.PeerConn) {
	writer := writerField(conn).Addr().Interface().(*io.Writer)
	*writer = pieceHider{*writer}
}
