package integration

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestCallsAreTakenAgainOnceTheInterfaceHasBeenMadeAnew(t *testing.T) {
	inOwnNetwork(t)
	needTool(t, "ip")
	const add = "ip link add vpn type veth peer name far && ip link set far up && ip link set vpn up && ip address add 10.9.0.1/24 dev vpn"
	answers := func() bool {
		conn, err := net.DialTimeout("tcp", "10.9.0.1:6881", time.Second)
		return err == nil && conn.Close() == nil
	}
	shell(t, add)
	made := fixture.Album(fixture.V1)
	server := serveSwarm(t, made.Save(t), "-d", made.Download(t), "--seed", "--port", "6881", "--interface", "vpn")
	fixture.Soon(t, "it takes calls", answers)
	shell(t, "ip link delete vpn && "+add)
	fixture.Soon(t, "it takes calls again", answers)
	fixture.Check(t, server.Stop())
	contains(t, server.Log(), "the interface has changed")
}

func TestAProxyThatFailsIsNamedAndItsPasswordIsNot(t *testing.T) {
	inOwnNetwork(t)
	link := "magnet:?xt=urn:btih:" + strings.Repeat("ab", 20)
	const proxy = "socks5://me:SECRET@127.0.0.1:1"
	command := exec.Command(binary, "info", link, "--peer", deadPeer, "--timeout", "3s", "--proxy", proxy)
	var stderr strings.Builder
	command.Stderr = &stderr
	fixture.Check(t, command.Start())
	fixture.Soon(t, "ps does not show the password", func() bool {
		shown, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", command.Process.Pid))
		return strings.Contains(string(shown), "--proxy") && !strings.Contains(string(shown), "SECRET")
	})
	_ = command.Wait() // its words tell how it ended
	contains(t, stderr.String(), "the proxy can't be reached")
	same(t, "the password shows", strings.Contains(stderr.String(), "SECRET"), false)

	_, complaint := run(t, 2, "info", link, proxy)
	contains(t, complaint, "--proxy")
}
