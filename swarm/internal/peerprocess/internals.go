package peerprocess

// This file holds what relies on more than the library's documented behaviour. Each
// function has a test in internals_test.go that fails if an upgrade breaks it.

import (
	"io"
	"reflect"
	"slices"
	"strconv"
	_ "unsafe" // for go:linkname

	"github.com/anacrolix/torrent"
	"github.com/anacrolix/torrent/metainfo"
	pp "github.com/anacrolix/torrent/peer_protocol"
)

// writeMessage queues any message for a peer; the library exports that only for extensions.
// It reports whether the queue is still short. The library's lock must be held, as it is
// in a callback.
//
//go:linkname writeMessage github.com/anacrolix/torrent.(*PeerConn).write
func writeMessage(conn *torrent.PeerConn, message pp.Message) (isShort bool)

//go:linkname lockLibrary github.com/anacrolix/torrent.(*Client).lock
func lockLibrary(client *torrent.Client)

//go:linkname unlockLibrary github.com/anacrolix/torrent.(*Client).unlock
func unlockLibrary(client *torrent.Client)

// sendMessages is [writeMessage] for use outside a callback.
func sendMessages(client *torrent.Client, conn *torrent.PeerConn, messages []pp.Message) {
	lockLibrary(client)
	defer unlockLibrary(client)
	for _, message := range messages {
		writeMessage(conn, message)
	}
}

// hideMessage makes the library skip a message that it has shown to the ReadMessage callback.
func hideMessage(message *pp.Message) { message.Keepalive = true }

// dropSender makes the library hang up in place of handling such a message, by giving it a
// type that does not exist.
func dropSender(message *pp.Message) { message.Type = 0xff }

// trimHandshake hides from the library, in its ReadExtendedHandshake callback, the extensions
// that we did not offer this peer, which it would use all the same. It also hides the size
// of the metadata, without which the library asks for none.
func trimHandshake(conn *torrent.PeerConn, theirs *pp.ExtendedHandshakeMessage) {
	theirs.MetadataSize = 0
	for name := range theirs.M {
		if !slices.Contains(conn.LocalLtepProtocolMap.Index, name) {
			delete(theirs.M, name)
		}
	}
}

// setStandIn gives a torrent an info that does not match its hash, which the library does
// not check; see [layout].
//
// It then sets a second info. That leaves the pieces alone, and changes only the size of
// the metadata that peers are told. A seeder's is the real one if the library can parse it,
// because the library then takes calls for a hybrid's v2 hash too.
func setStandIn(t *torrent.Torrent, standIn, realInfo []byte, seeding bool) error {
	if err := t.SetInfoBytes(standIn); err != nil {
		return err
	}
	if seeding {
		if err := t.SetInfoBytes(realInfo); err == nil {
			return nil
		}
	}
	return t.SetInfoBytes(blankInfo(len(realInfo)))
}

// blankInfo returns a dictionary of the given size that means nothing.
func blankInfo(size int) []byte {
	for _, key := range []string{"d1:x", "d2:xx"} { // one of them makes the digits come out even
		for filler := max(0, size-20); filler < size; filler++ {
			head := key + strconv.Itoa(filler) + ":"
			if len(head)+filler+len("e") == size {
				return slices.Concat([]byte(head), make([]byte, filler), []byte("e"))
			}
		}
	}
	return []byte("de")
}

// pruneFileTree changes the info that the library gave to OpenTorrent. By the time that it
// first asks the storage for a piece, the library has its own table of files. From then on
// it uses the tree only to count the pieces, but does so for every chunk. A tree of one
// file makes that quick.
func pruneFileTree(info *metainfo.Info, streamSize int64) { info.FileTree = treeOfOneFile(streamSize) }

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
