package peerprocess

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/anacrolix/torrent"
	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/route"
)

func numbered(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}), 1)
}

func listOf(count int) *addressList {
	l := newAddressList(func() {})
	for n := range count {
		l.add([]netip.AddrPort{numbered(n)})
	}
	return l
}

func TestEveryAddressIsCalledBeforeAnyIsCalledAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := listOf(200)
		called := map[netip.AddrPort]bool{}
		for range 200 {
			next := l.due(true, false)[0]
			l.markCalled(next)
			called[next] = true
			time.Sleep(time.Second)
		}
		fixture.Same(t, "addresses called", len(called), 200)
	})
}

func TestAPeerThatDeliveredIsCalledAgainFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := listOf(100)
		for n := range 100 {
			l.markCalled(numbered(n))
			l.markConnected(numbered(n))
		}
		l.markClosed(numbered(6), false)
		l.markClosed(numbered(7), true)
		time.Sleep(firstRedial)
		fixture.Same(t, "due at once", fmt.Sprint(l.due(true, true)), "[10.0.0.7:1]")
		time.Sleep(maxRedial)
		fixture.Same(t, "due later", fmt.Sprint(l.due(true, true)), "[10.0.0.7:1 10.0.0.6:1]")
	})
}

func TestGivenAddressesOutlastAFloodAndAChangeOfTracker(t *testing.T) {
	l := listOf(0)
	given := netip.MustParseAddrPort("192.0.2.1:1")
	l.addGiven([]netip.AddrPort{given})
	l.markCalled(given)
	for n := range 2 * maxAddresses {
		l.add([]netip.AddrPort{numbered(n)})
	}
	fixture.Same(t, "known", l.count(), maxAddresses)
	l.forgetDiscovered()
	fixture.Same(t, "known after the change", l.count(), 1)
	fixture.Same(t, "the given one is known", l.has(given), true)
}

func TestBehindAProxyANameReachesTheDialerUnresolved(t *testing.T) {
	r := resolver{route: route.Route{Proxy: "socks5://127.0.0.1:1"}}
	for _, name := range []string{"localhost:7", "peer.invalid:7", "192.0.2.1:7", "[2001:db8::1]:7"} {
		found := r.lookUp(t.Context(), name)
		fixture.Same(t, "addresses", len(found), 1)
		target, err := r.target(found[0])
		fixture.Check(t, err)
		fixture.Same(t, "the target", target, name)
	}
	_, err := r.target(netip.MustParseAddrPort("[100::1]:7"))
	fixture.FailsWith(t, err, "no peer has that address")
}

// fakeConnections notes which connections are closed, by the order in which they were opened.
type fakeConnections struct {
	connections
	opened int
	closed []int
}

func (f *fakeConnections) open(j *job) *connection {
	n := f.opened
	f.opened++
	c := &connection{job: j, address: numbered(n), opened: time.Now(), hangUp: func() { f.closed = append(f.closed, n) }}
	f.add(new(torrent.Peer), c)
	time.Sleep(time.Millisecond)
	return c
}

func TestUselessPeersLoseTheirPlacesAfterATrial(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var f fakeConnections
		j := &job{addresses: listOf(0)}
		f.open(j).used = time.Now()
		for range maxPeers + 1 {
			f.open(j)
		}
		f.closeUnused(j, true)
		fixture.Same(t, "closed during the trial", f.closed, nil)
		time.Sleep(time.Hour)
		f.closeUnused(j, true)
		fixture.Same(t, "closed after it", f.closed, []int{1, 2})
		f.open(j)
		f.closeUnused(j, false)
		connected, _ := f.count(j)
		fixture.Same(t, "left to an idle torrent", connected, 1)
	})
}

func TestAllTorrentsShareOneBoundOnConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var f fakeConnections
		busy := f.open(&job{addresses: listOf(0)})
		for range maxConnections + 1 {
			busy.used = time.Now()
			f.open(&job{addresses: listOf(0)})
		}
		fixture.Same(t, "closed", f.closed, []int{1, 2})
		fixture.Same(t, "torrents with a peer", len(f.byJob), maxConnections)
	})
}

func TestAChangeOfTrackerHangsUpOnItsPeers(t *testing.T) {
	p := &process{}
	j := &job{process: p, addresses: listOf(2)}
	j.addresses.addGiven([]netip.AddrPort{numbered(0)})
	var closed []int
	for n := range 2 {
		p.connections.add(new(torrent.Peer), &connection{job: j, address: numbered(n), hangUp: func() { closed = append(closed, n) }})
	}
	j.dropTrackerPeers()
	fixture.Same(t, "closed", closed, []int{1})
}

func TestAPeerIsAskedForWhatItSendsInASecond(t *testing.T) {
	for perSecond, want := range map[int]int{2: minDepth, 50: 50, 500: 500} {
		synctest.Test(t, func(t *testing.T) {
			p := newPipeline()
			for range 5 * perSecond {
				for p.owed < p.depth {
					p.requested()
				}
				time.Sleep(time.Second / time.Duration(perSecond))
				p.settled()
				p.received()
			}
			fixture.Same(t, "the depth", p.depth, want)
		})
	}
}

func TestAPeerThatWasAskedForLittleKeepsItsDepth(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipeline()
		for range 50 {
			p.requested()
			time.Sleep(100 * time.Millisecond)
			p.settled()
			p.received()
			time.Sleep(300 * time.Millisecond)
		}
		fixture.Same(t, "the depth", p.depth, firstDepth)
	})
}

func encoded(messages ...pp.Message) (all []byte) {
	for _, message := range messages {
		all = slices.Concat(all, message.MustMarshalBinary())
	}
	return all
}

func TestOnlyMessagesThatShowAPieceAreChanged(t *testing.T) {
	request := pp.Message{Type: pp.Request, Index: 4, Length: 5}
	keepAlive := pp.Message{Keepalive: true}
	messages := encoded(pp.Message{Type: pp.Bitfield, Bitfield: []bool{true}}, pp.Message{Type: pp.HaveAll},
		keepAlive, pp.Message{Type: pp.Have, Index: 3}, request)
	var sent bytes.Buffer
	n, err := pieceHider{&sent}.Write(messages)
	fixture.Check(t, err)
	fixture.Same(t, "taken", n, len(messages))
	want := encoded(pp.Message{Type: pp.Bitfield, Bitfield: []bool{false}}, pp.Message{Type: pp.HaveNone}, keepAlive, request)
	fixture.Same(t, "sent", sent.Bytes(), want)
}
