package peerprocess

import (
	"slices"

	"github.com/anacrolix/torrent"
	pp "github.com/anacrolix/torrent/peer_protocol"
)

// invalidType is no message type, so the library drops a peer that seems to send it.
const invalidType pp.MessageType = 0xff

func (p *process) callbacks() torrent.Callbacks {
	return torrent.Callbacks{
		PeerConnAdded: []func(*torrent.PeerConn){p.chooseExtensions},
		ReadMessage:   p.filterMessage,
		ReadExtendedHandshake: func(conn *torrent.PeerConn, theirs *pp.ExtendedHandshakeMessage) {
			for name := range theirs.M {
				if !slices.Contains(conn.LocalLtepProtocolMap.Index, name) {
					delete(theirs.M, name)
				}
			}
		},
		PeerConnReadExtensionMessage: []func(torrent.PeerConnReadExtensionMessageEvent){
			func(event torrent.PeerConnReadExtensionMessageEvent) {
				name, _, _ := event.PeerConn.LocalLtepProtocolMap.LookupId(event.ExtensionNumber)
				j := p.owner(&event.PeerConn.Peer)
				wantsMetadata := j != nil && j.content == nil
				if wantsMetadata && name == pp.ExtensionNameMetadata {
					j.traffic.received(0, &event.PeerConn.Peer)
				}
			},
		},
		SentRequest: []func(torrent.PeerRequestEvent){func(event torrent.PeerRequestEvent) {
			widenBatch(event.Peer)
			if j := p.owner(event.Peer); j != nil {
				j.traffic.request(int(event.Index), +1)
			}
		}},
		DeletedRequest: []func(torrent.PeerRequestEvent){func(event torrent.PeerRequestEvent) {
			if j := p.owner(event.Peer); j != nil {
				j.traffic.request(int(event.Index), -1)
			}
		}},
		ReceivedUsefulData: []func(torrent.ReceivedUsefulDataEvent){func(event torrent.ReceivedUsefulDataEvent) {
			if j := p.owner(event.Peer); j != nil {
				j.traffic.received(int(event.Message.Index), event.Peer)
			}
		}},
	}
}

// chooseExtensions decides for each connection what the library can decide only for all.
// Hole punching is never among them: it lets a peer make us call any address.
func (p *process) chooseExtensions(conn *torrent.PeerConn) {
	var names []pp.ExtensionName
	if j := p.owner(&conn.Peer); j != nil {
		j.signal()
		if j.exchangesMetadata.Load() {
			names = append(names, pp.ExtensionNameMetadata)
		}
		if j.isPublic() {
			names = append(names, pp.ExtensionNamePex)
		}
	}
	conn.LocalLtepProtocolMap = &torrent.LocalLtepProtocolMap{Index: names, NumBuiltin: len(names)}
}

// filterMessage stops the messages on which the library would panic or spin. The library
// ignores a message that is marked as a keep-alive.
func (p *process) filterMessage(conn *torrent.PeerConn, message *pp.Message) {
	switch message.Type {
	case pp.HashRequest:
		message.Keepalive = true
	case pp.Hashes:
		j := p.owner(&conn.Peer)
		if j == nil || !j.expectsHashes(message) {
			message.Keepalive = true
		} else {
			j.traffic.received(0, &conn.Peer)
		}
	case pp.Request:
		if message.Length == 0 || message.Length > maxRequestLength {
			message.Type = invalidType
		}
	}
}
