// Package testpeer gives the tests and the benchmark peers and a tracker on the loopback.
// The peers are libtorrent, which shares no code with the product. Use it only in a
// network of package netns.
package testpeer

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
)

//go:embed peer.py
var script string

var localhost = netip.MustParseAddr("127.0.0.1")

// Python returns an interpreter that has libtorrent, or "".
var Python = sync.OnceValue(func() string {
	for _, name := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(name, "-c", "import libtorrent").Run() == nil {
			return name
		}
	}
	return ""
})

// Options describe a peer. It tells no tracker of itself, and calls nobody unless told to.
type Options struct {
	Torrent string // a path, or a magnet link
	Dir     string
	Host    netip.Addr // by default 127.0.0.1
	Port    int        // by default a free one
	Lies    bool       // claims every piece, and sends whatever Dir holds
	DHT     bool       // is a node of the DHT, on the same port, that knows no other
}

// State is what a peer says of itself. The figures are bytes of content.
type State struct {
	Ready, Complete          bool
	Pieces                   []int // the good ones that it has
	Peers                    int
	Sent, Received, Rejected int64
}

// A Peer is a running libtorrent.
type Peer struct {
	Options
	command *exec.Cmd
	orders  io.WriteCloser
	answers *json.Decoder
	stop    sync.Once
}

var givenPorts sync.Map // a set

// FreePort returns a TCP port that nothing listens on, and never the same twice: a test may
// leave its port unused for a while, and would then meet another test's peer there.
func FreePort() (int, error) {
	for {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return 0, err
		}
		port := listener.Addr().(*net.TCPAddr).Port
		err = listener.Close()
		if _, given := givenPorts.LoadOrStore(port, nil); !given {
			return port, err
		}
	}
}

// Start returns once the peer has checked its data and listens.
func Start(options Options) (p *Peer, err error) {
	if options.Port == 0 {
		options.Port, err = FreePort()
		if err != nil {
			return nil, err
		}
	}
	options.Host = cmp.Or(options.Host, localhost)
	argument, _ := json.Marshal(options) // plain fields
	p = &Peer{Options: options, command: exec.Command(Python(), "-c", script, string(argument))}
	p.command.Stderr = os.Stderr
	answers, err1 := p.command.StdoutPipe()
	orders, err2 := p.command.StdinPipe()
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	if err := p.command.Start(); err != nil {
		return nil, err
	}
	p.orders = orders
	p.answers = json.NewDecoder(answers)
	deadline := time.Now().Add(time.Minute)
	for {
		state, err := p.Call(0)
		if state.Ready {
			return p, nil
		}
		if err != nil || time.Now().After(deadline) {
			p.Stop()
			return nil, errors.Join(errors.New("libtorrent never got ready"), err)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// Run is Start for a test, at whose end the peer is stopped.
func Run(tb testing.TB, options Options) *Peer {
	tb.Helper()
	netns.Require(tb)
	if Python() == "" {
		fixture.Unavailable(tb, "python3-libtorrent is not installed")
	}
	p, err := Start(options)
	fixture.Check(tb, err)
	tb.Cleanup(p.Stop)
	return p
}

// Seeder runs a peer that has all of a torrent.
func Seeder(tb testing.TB, t *fixture.Torrent) *Peer {
	tb.Helper()
	return Run(tb, Options{Torrent: t.Save(tb), Dir: t.Download(tb)})
}

// Address returns the peer's host:port.
func (p *Peer) Address() string { return fmt.Sprint(p.Host, ":", p.Port) }

// Call makes the peer connect to a port of its own host, unless that is 0, and returns its state.
func (p *Peer) Call(port int) (state State, err error) {
	if _, err := fmt.Fprintln(p.orders, port); err != nil {
		return state, err
	}
	err = p.answers.Decode(&state)
	return state, err
}

// State is Call for a test.
func (p *Peer) State(tb testing.TB, port int) State {
	tb.Helper()
	state, err := p.Call(port)
	fixture.Check(tb, err)
	return state
}

// Stop ends the peer at once.
func (p *Peer) Stop() {
	p.stop.Do(func() {
		_ = p.command.Process.Kill() // fails if it has ended
		_ = p.command.Wait()         // says that it was killed
	})
}
