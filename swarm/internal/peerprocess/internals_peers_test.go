package peerprocess

import (
	"io"
	"testing"

	"github.com/anacrolix/torrent"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// What the library does with these fields is tested in package swarm, against mock peers.
func TestTheLibrarysConnectionsStillHaveTheFieldsThatWeSet(t *testing.T) {
	conn := new(torrent.PeerConn)
	fixture.Same(t, "the peak", peakRequestsField(conn).Int(), 0)
	fixture.Same(t, "the reason", updateReasonField(conn).String(), "")
	_, canWake := wakeWriterField(conn).Addr().Interface().(interface{ Broadcast() })
	fixture.Same(t, "the writer can be woken", canWake, true)
	hidePieces(conn)
	_, isHidden := writerField(conn).Interface().(io.Writer).(pieceHider)
	fixture.Same(t, "the writer is replaced", isHidden, true)
}
