package peerprocess

import (
	"encoding/binary"
	"io"

	pp "github.com/anacrolix/torrent/peer_protocol"
)

// A pieceHider passes on messages to a peer, and takes out all that shows a piece as ours. The
// library announces its pieces even if it will never upload them.
type pieceHider struct{ peer io.Writer }

// Write takes whole messages.
func (h pieceHider) Write(messages []byte) (int, error) {
	const lengthSize = 4
	kept := make([]byte, 0, len(messages))
	for rest := messages; len(rest) > 0; {
		size := lengthSize + int(binary.BigEndian.Uint32(rest))
		start := len(kept)
		kept = append(kept, rest[:size]...)
		rest = rest[size:]
		body := kept[start+lengthSize:]
		if len(body) == 0 { // a keep-alive
			continue
		}
		switch pp.MessageType(body[0]) {
		case pp.Have:
			kept = kept[:start]
		case pp.HaveAll:
			body[0] = byte(pp.HaveNone)
		case pp.Bitfield:
			clear(body[1:])
		}
	}
	if len(kept) == 0 {
		// The library sends no keep-alive while it believes that it is sending something else.
		kept = pp.Message{Keepalive: true}.MustMarshalBinary()
	}
	if _, err := h.peer.Write(kept); err != nil {
		return 0, err
	}
	return len(messages), nil
}
