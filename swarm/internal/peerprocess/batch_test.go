package peerprocess

import (
	"reflect"
	"testing"

	"github.com/anacrolix/torrent"
)

func TestTheLibraryStillHasTheFieldThatBoundsABatch(t *testing.T) {
	var peer torrent.Peer
	widenBatch(&peer)
	if peak := reflect.ValueOf(&peer).Elem().FieldByName("peakRequests"); !peak.IsValid() || peak.Int() != minBatch/2 {
		t.Errorf("the peak is %v", peak)
	}
}
