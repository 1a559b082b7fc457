package trackers

import (
	"context"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/route"
)

// udpTracker answers each announce with the action and the body, and passes on all that it gets.
func udpTracker(t *testing.T, host string, action byte, body string) (address string, packets chan string) {
	t.Helper()
	netns.Require(t)
	conn, err := net.ListenPacket("udp", host+":0")
	if err != nil {
		fixture.Unavailable(t, err.Error())
	}
	t.Cleanup(func() { _ = conn.Close() })
	packets = make(chan string, 16)
	go func() {
		request := make([]byte, 1500)
		for {
			size, from, err := conn.ReadFrom(request)
			if err != nil {
				return
			}
			packets <- string(request[:size])
			answer := slices.Concat(request[8:16], []byte("connect!"))
			if request[11] == actionAnnounce {
				answer = slices.Concat([]byte{0, 0, 0, action}, request[12:16], []byte(body))
			}
			_, _ = conn.WriteTo([]byte("of another transaction"), from)
			_, _ = conn.WriteTo(answer, from)
		}
	}()
	return "udp://" + conn.LocalAddr().String(), packets
}

const udpFigures = "\x00\x00\x00\x3c\x00\x00\x00\x02\x00\x00\x00\x03"

func TestAUDPAnnounceSaysAll(t *testing.T) {
	address, packets := udpTracker(t, "127.0.0.1", actionAnnounce, udpFigures+"\x7f\x00\x00\x02\x00\x09")
	hash, id := strings.Repeat("h", 20), strings.Repeat("i", 20)
	path := "/a?k=" + strings.Repeat("x", 255)
	got, err := ask(t, address+path, Request{
		Hash: [20]byte([]byte(hash)), PeerID: [20]byte([]byte(id)),
		Key: 4, Port: 7, Event: Started, PeersWanted: 100, Downloaded: 1, Uploaded: 2, Left: 3,
	})
	fixture.Check(t, err)
	fixture.Same(t, "response", got, Response{Interval: time.Minute, Leechers: 2, Seeds: 3, Peers: []string{"127.0.0.2:9"}})
	fixture.Same(t, "connect", (<-packets)[:12], "\x00\x00\x04\x17\x27\x10\x19\x80\x00\x00\x00\x00")
	announce := <-packets
	fixture.Same(t, "header", announce[:12], "connect!\x00\x00\x00\x01")
	field := func(size int, value byte) string { return string(append(make([]byte, size-1), value)) }
	fixture.Same(t, "body", announce[16:98], hash+id+field(8, 1)+field(8, 3)+field(8, 2)+field(4, 2)+field(4, 0)+field(4, 4)+field(4, 100)+field(2, 7))
	fixture.Same(t, "options", announce[98:], "\x02\xff"+path[:255]+"\x02\x05"+path[255:])
}

func TestAUDPTrackerOnIPv6NamesPeersOfThatFamily(t *testing.T) {
	address, _ := udpTracker(t, "[::1]", actionAnnounce, udpFigures+string(net.IPv6loopback)+"\x00\x09")
	got, err := ask(t, address, Request{})
	fixture.Check(t, err)
	fixture.Same(t, "peers", got.Peers, []string{"[::1]:9"})
}

func TestAUDPTrackersFailureIsNamed(t *testing.T) {
	for action, why := range map[byte]string{actionError: "it refused: unknown", actionAnnounce: "malformed", 9: "malformed"} {
		address, _ := udpTracker(t, "127.0.0.1", action, "unknown\x00")
		_, err := ask(t, address, Request{})
		fixture.FailsWith(t, err, why)
	}
}

func TestUDPTrackersAreOffBehindAProxy(t *testing.T) {
	address, packets := udpTracker(t, "127.0.0.1", actionAnnounce, udpFigures)
	_, err := NewClient(route.Route{Proxy: serve(t, nil)}).Ask(t.Context(), address, Request{})
	fixture.FailsWith(t, err, "off behind a proxy")
	_, err = ask(t, address, Request{})
	fixture.Check(t, err)
	fixture.Same(t, "packets, of which the direct announce sent two", len(packets), 2)
}

func TestALostPacketIsSentAgainSoon(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		ctx, cancel := context.WithTimeout(t.Context(), answerTimeout)
		defer cancel()
		go func() {
			_, err := exchange(ctx, ours, protocolID, actionConnect, nil)
			fixture.Same(t, "error", err, context.DeadlineExceeded)
		}()
		start := time.Now()
		var times []string
		for {
			if _, err := theirs.Read(make([]byte, 16)); err != nil {
				break
			}
			times = append(times, time.Since(start).String())
		}
		fixture.Same(t, "times of sending", times, []string{"0s", "2s", "6s", "14s"})
	})
}
