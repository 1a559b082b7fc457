package peerprocess

import (
	"reflect"

	"github.com/anacrolix/torrent"
)

// minBatch is how many chunks a peer may always be asked for at once.
const minBatch = 128

var peakRequests, _ = reflect.TypeFor[torrent.Peer]().FieldByName("peakRequests")

// widenBatch spares a peer the library's slow start, which has no setting. Whenever nothing
// is wanted for a moment, the library goes back to asking for one chunk, then two, then
// four: seven round trips for a MiB, and Transmission answers only twice a second.
//
// It must be called as a request is sent. Should the field go, it does nothing.
func widenBatch(peer *torrent.Peer) {
	if peakRequests.Type == reflect.TypeFor[int]() {
		peak := (*int)(reflect.ValueOf(peer).Elem().FieldByIndex(peakRequests.Index).Addr().UnsafePointer())
		*peak = max(*peak, minBatch/2) // a batch is twice the peak
	}
}
