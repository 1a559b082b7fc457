package route_test

import (
	"context"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/route"
)

const (
	vpnAddress   = "10.1.0.1"
	plainAddress = "10.2.0.1"
	// farHost is routed by the interface "plain". Nobody has the address.
	farHost = "10.2.0.9:9"
)

func ip(t *testing.T, arguments string) {
	t.Helper()
	if said, err := exec.Command("ip", strings.Fields(arguments)...).CombinedOutput(); err != nil {
		t.Fatalf("ip %s: %v: %s", arguments, err, said)
	}
}

// addInterfaces makes "vpn" and "plain" in the test's namespace. They lead nowhere, and send
// nothing of their own accord.
func addInterfaces(t *testing.T) {
	t.Helper()
	netns.Require(t)
	for name, address := range map[string]string{"vpn": vpnAddress, "plain": plainAddress} {
		if said, err := exec.Command("ip", "link", "add", name, "type", "veth", "peer", "name", name+"-end").CombinedOutput(); err != nil {
			fixture.Unavailable(t, "ip makes no veth interface: "+err.Error()+": "+string(said))
		}
		t.Cleanup(func() { _ = exec.Command("ip", "link", "delete", name).Run() }) // the test may have done so
		ip(t, "link set "+name+" arp off addrgenmode none")
		ip(t, "link set "+name+"-end up")
		ip(t, "link set "+name+" up")
		ip(t, "address add "+address+"/24 dev "+name)
	}
	ip(t, "route add default dev vpn metric 2")
	ip(t, "route add default dev plain metric 1")
}

// packetsSent reads the kernel's counter of an interface.
func packetsSent(t *testing.T, name string) int {
	t.Helper()
	table, err := os.ReadFile("/proc/self/net/dev")
	fixture.Check(t, err)
	for line := range strings.Lines(string(table)) {
		if counters, ok := strings.CutPrefix(strings.TrimSpace(line), name+":"); ok {
			count, err := strconv.Atoi(strings.Fields(counters)[9])
			fixture.Check(t, err)
			return count
		}
	}
	t.Fatalf("no counters of %s", name)
	return 0
}

// senders each try to send to farHost. Only what arrives counts, so they return nothing.
var senders = map[string]func(context.Context, route.Route){
	"TCP": func(ctx context.Context, r route.Route) { _, _ = ways["DialContext"](ctx, r, farHost) },
	"a proxy's TCP": func(ctx context.Context, r route.Route) {
		r.Proxy = "socks5://" + farHost
		_, _ = ways["DialContext"](ctx, r, "localhost:1")
	},
	"HTTP": func(ctx context.Context, r route.Route) { _, _ = ways["Apply"](ctx, r, farHost) },
	"dialed UDP": func(ctx context.Context, r route.Route) {
		if conn, err := r.DialContext(ctx, "udp", farHost); err == nil {
			_, _ = conn.Write([]byte("x"))
			_ = conn.Close()
		}
	},
	"listening UDP": func(ctx context.Context, r route.Route) {
		if conn, err := r.ListenUDP(ctx, "udp", 0); err == nil {
			sendFrom(conn)
			_ = conn.Close()
		}
	},
}

func sendFrom(conn *net.UDPConn) {
	_, _ = conn.WriteToUDPAddrPort([]byte("x"), netip.MustParseAddrPort(farHost))
}

// sendsOnlyBy runs each sender until its packet has left by the wanted interface.
func sendsOnlyBy(t *testing.T, r route.Route, wanted, other string) {
	t.Helper()
	for kind, send := range senders {
		before := packetsSent(t, wanted)
		ctx, cancel := context.WithCancel(t.Context())
		go send(ctx, r)
		fixture.Soon(t, kind+" leaves by "+wanted, func() bool { return packetsSent(t, wanted) > before })
		cancel()
		fixture.Same(t, kind+": packets by "+other, packetsSent(t, other), 0)
	}
}

func sendsNothing(t *testing.T, r route.Route) {
	t.Helper()
	fixture.FailsWith(t, r.CheckInterface(), r.Interface)
	_, err := r.Listen(t.Context(), 0)
	fixture.FailsWith(t, err, r.Interface)
	for kind, send := range senders {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		send(ctx, r)
		cancel()
		fixture.Same(t, kind+": packets by plain", packetsSent(t, "plain"), 0)
	}
}

func TestPacketsLeaveOnlyByTheGivenInterface(t *testing.T) {
	for _, given := range []string{"vpn", vpnAddress} {
		t.Run(given, func(t *testing.T) {
			addInterfaces(t)
			r := route.Route{Interface: given}
			fixture.Check(t, r.CheckInterface())
			sendsOnlyBy(t, r, "vpn", "plain")
		})
	}
}

func TestWithNoInterfaceTheSystemChooses(t *testing.T) {
	addInterfaces(t)
	sendsOnlyBy(t, route.Route{}, "plain", "vpn")
}

func TestAnAbsentInterfaceSendsNothing(t *testing.T) {
	addInterfaces(t)
	sendsNothing(t, route.Route{Interface: "vpn7"})
	sendsNothing(t, route.Route{Interface: "10.1.0.7"})
}

func TestNothingIsSentOnceTheInterfaceHasGone(t *testing.T) {
	for _, c := range []struct{ given, change string }{
		{"vpn", "link set vpn down"}, {"vpn", "link delete vpn"},
		{vpnAddress, "link set vpn down"}, {vpnAddress, "link delete vpn"}, {vpnAddress, "address flush dev vpn"},
	} {
		t.Run(c.given+" after "+c.change, func(t *testing.T) {
			addInterfaces(t)
			r := route.Route{Interface: c.given}
			open, err := r.ListenUDP(t.Context(), "udp", 0)
			fixture.Check(t, err)
			defer open.Close()
			sendFrom(open)
			fixture.Same(t, "packets by vpn", packetsSent(t, "vpn"), 1)
			ip(t, c.change)
			sendFrom(open)
			sendsNothing(t, r)
		})
	}
}

func TestAnInterfaceThatComesBackIsUsedAgain(t *testing.T) {
	r := route.Route{Interface: "vpn"}
	for range 2 {
		t.Run("made anew", func(t *testing.T) {
			addInterfaces(t)
			sendsOnlyBy(t, r, "vpn", "plain")
		})
	}
}

func TestCallsAreTakenOnlyOnTheGivenInterface(t *testing.T) {
	addInterfaces(t)
	for _, given := range []string{"vpn", vpnAddress} {
		listener, err := route.Route{Interface: given}.Listen(t.Context(), 0)
		fixture.Check(t, err)
		port := strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
		for _, host := range []string{vpnAddress, plainAddress, "127.0.0.1"} {
			conn, err := net.DialTimeout("tcp", net.JoinHostPort(host, port), 5*time.Second)
			fixture.Same(t, given+" takes a call at "+host, err == nil, host == vpnAddress)
			if err == nil {
				fixture.Check(t, conn.Close())
			}
		}
		fixture.Check(t, listener.Close())
	}
}
