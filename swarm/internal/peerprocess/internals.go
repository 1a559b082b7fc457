package peerprocess

// This file holds what relies on more than the library's documented behaviour. Each
// function has a test in internals_test.go that fails if an upgrade breaks it.

import (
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
