package netns_test

import (
	"net"
	"os"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
)

func TestMain(m *testing.M) {
	netns.Enter()
	os.Exit(m.Run())
}

func TestOnlyAWorkingLoopbackIsThere(t *testing.T) {
	netns.Require(t)
	addresses, err := net.InterfaceAddrs()
	fixture.Check(t, err)
	for _, address := range addresses {
		if !address.(*net.IPNet).IP.IsLoopback() {
			t.Errorf("the namespace has the address %v", address)
		}
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	fixture.Check(t, err)
	connection, err := net.Dial("tcp", listener.Addr().String())
	fixture.Check(t, err)
	fixture.Check(t, connection.Close())
	fixture.Check(t, listener.Close())
}
