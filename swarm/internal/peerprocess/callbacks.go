package peerprocess

import (
	"github.com/anacrolix/torrent"
	pp "github.com/anacrolix/torrent/peer_protocol"
)

func (p *process) callbacks() torrent.Callbacks {
	return torrent.Callbacks{
		PeerConnAdded: []func(*torrent.PeerConn){p.chooseExtensions, func(conn *torrent.PeerConn) {
			if fetch := p.metadataFetchOf(conn); fetch != nil {
				fetch.addPeer(conn)
			}
		}},
		PeerConnClosed: p.forgetMetadataPeer,
		ReadMessage:    p.filterMessage,
		ReadExtendedHandshake: func(conn *torrent.PeerConn, theirs *pp.ExtendedHandshakeMessage) {
			if fetch := p.metadataFetchOf(conn); fetch != nil {
				fetch.offerInfo(conn, theirs.M[pp.ExtensionNameMetadata], theirs.MetadataSize)
			}
			trimHandshake(conn, theirs)
		},
		PeerConnReadExtensionMessage: []func(torrent.PeerConnReadExtensionMessageEvent){
			func(event torrent.PeerConnReadExtensionMessageEvent) {
				name, _, _ := event.PeerConn.LocalLtepProtocolMap.LookupId(event.ExtensionNumber)
				j := p.owner(&event.PeerConn.Peer)
				if j != nil && name == pp.ExtensionNameMetadata {
					j.handleInfoMessage(event.PeerConn, event.Payload)
				}
			},
		},
		SentRequest: []func(torrent.PeerRequestEvent){func(event torrent.PeerRequestEvent) {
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
	extensions := &torrent.LocalLtepProtocolMap{}
	if j := p.owner(&conn.Peer); j != nil {
		j.signal()
		if j.isPublic() {
			extensions.Index = append(extensions.Index, pp.ExtensionNamePex)
			extensions.NumBuiltin++
		}
		if j.exchangesMetadata.Load() {
			extensions.AddUserProtocol(pp.ExtensionNameMetadata) // which the library then leaves to us
		}
	}
	conn.LocalLtepProtocolMap = extensions
}

// filterMessage keeps from the library the messages on which it would panic or spin.
func (p *process) filterMessage(conn *torrent.PeerConn, message *pp.Message) {
	switch message.Type {
	case pp.HashRequest, pp.Hashes, pp.HashReject:
		if j := p.owner(&conn.Peer); j != nil {
			j.handleHashMessage(conn, message)
		}
		hideMessage(message)
	case pp.Request:
		if message.Length == 0 || message.Length > maxRequestLength {
			dropSender(message)
		}
	}
}

// metadataFetchOf returns nil unless the connection's job is for the metadata.
func (p *process) metadataFetchOf(conn *torrent.PeerConn) *metadataFetch {
	if j := p.owner(&conn.Peer); j != nil {
		return j.metadataFetch.Load()
	}
	return nil
}

func (p *process) forgetMetadataPeer(conn *torrent.PeerConn) {
	if j := p.owner(&conn.Peer); j != nil {
		delete(j.metadataServer.unread, conn)
	}
	if fetch := p.metadataFetchOf(conn); fetch != nil {
		fetch.removePeer(conn)
	}
}
