package simulated

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
)

func TestMain(m *testing.M) {
	netns.Enter()
	os.Exit(m.Run())
}

func newNetwork(t *testing.T) *Network {
	t.Helper()
	netns.Require(t)
	n := NewNetwork()
	t.Cleanup(n.Close)
	return n
}

func fetch(t *testing.T, n *Network, peer netip.AddrPort, expected []byte, timeout time.Duration) error {
	t.Helper()
	leecher, err := n.AddLeecher(peer)
	fixture.Check(t, err)
	return leecher.Fetch([20]byte{}, expected, timeout)
}

func TestADeadAddressNeitherAnswersNorRefuses(t *testing.T) {
	address, err := newNetwork(t).AddDead()
	fixture.Check(t, err)
	_, err = net.DialTimeout("tcp", address.String(), 100*time.Millisecond)
	if failed, ok := errors.AsType[net.Error](err); !ok || !failed.Timeout() {
		t.Errorf("a call gave %v, not a timeout", err)
	}
}

func TestAChokerSendsNothing(t *testing.T) {
	n := newNetwork(t)
	data := fixture.Noise(blockSize, 0)
	choker, err := n.AddChoker(NewContent(data, blockSize), 0)
	fixture.Check(t, err)
	if err := fetch(t, n, choker, data, 100*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a fetch gave %v, not a timeout", err)
	}
}

func TestWhatAnySourceSendsAgainCountsAsRepeated(t *testing.T) {
	n := newNetwork(t)
	data := fixture.Noise(3*blockSize+5, 0)
	content := NewContent(data, blockSize)
	seed, err := n.AddSeed(&Source{Content: content, Rate: 1 << 30})
	fixture.Check(t, err)
	mirror, err := n.AddMirror(&Source{Content: content, Rate: 1 << 30}, "film")
	fixture.Check(t, err)

	fixture.Check(t, fetch(t, n, seed, data[:1000], time.Minute))
	if err := fetch(t, n, seed, data[1:101], time.Minute); !errors.Is(err, ErrWrongBytes) {
		t.Errorf("expecting other bytes gave %v", err)
	}
	response, err := http.Get(mirror + "film")
	fixture.Check(t, err)
	got, err := io.ReadAll(response.Body)
	fixture.Check(t, errors.Join(err, response.Body.Close()))
	if !bytes.Equal(got, data) {
		t.Error("the mirror sent wrong bytes")
	}
	if distinct, repeated := content.Sent(); distinct != len(data) || repeated != 1100 {
		t.Errorf("%d distinct and %d repeated bytes, want %d and 1100", distinct, repeated, len(data))
	}
}

func TestConnectionsShareASourcesRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := &Source{Rate: 1000}
		start := time.Now()
		errs := make(chan error)
		for range 10 {
			go func() { errs <- source.waitToSend(t.Context(), 500) }()
		}
		for range 10 {
			fixture.Check(t, <-errs)
		}
		if took := time.Since(start).Round(100 * time.Millisecond); took != 5*time.Second {
			t.Errorf("5,000 bytes took %v", took)
		}
	})
}
