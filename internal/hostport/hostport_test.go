package hostport_test

import (
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/hostport"
)

func TestAnAddressNeedsAHostAndAPort(t *testing.T) {
	for _, address := range []string{"nas.lan:6881", "192.0.2.1:1", "[2001:db8::1]:65535"} {
		fixture.Same(t, address, hostport.Valid(address), true)
	}
	for _, address := range []string{"", "nas.lan", "nas.lan:", ":6881", "h:0", "h:65536", "h:-1", "h:http", "2001:db8::1:6881"} {
		fixture.Same(t, address, hostport.Valid(address), false)
	}
}
