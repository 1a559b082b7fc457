package integration

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestServeRefusesBadOptions(t *testing.T) {
	torrent := fixture.Album(fixture.V1).Save(t)
	plain := fixture.Put(t, filepath.Join(t.TempDir(), "users"), []byte("alice:hunter2\n"))
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	fixture.Check(t, err)
	defer func() { _ = busy.Close() }()
	for _, c := range []struct {
		code    int
		want    string
		options []string
	}{
		// The port is taken, so that a check which fails to refuse still serves nobody.
		{2, "--public", []string{"--listen", strings.TrimPrefix(busy.Addr().String(), "127.0.0.1")}},
		{2, "HOST:PORT", []string{"--listen", "8420"}},
		{2, "HOST:PORT", []string{"--listen", "127.0.0.1:65536"}},
		{2, "go together", []string{"--cert", plain}},
		{2, "needs a value", []string{"--htpasswd", ""}},
		{2, "give one of them", []string{"--htpasswd", plain, "--public"}},
		{4, "htpasswd -B", []string{"--htpasswd", plain}},
		{4, "--cert", []string{"--cert", plain, "--key", plain}},
		{4, "choose another --listen", nil},
	} {
		stdout, stderr := run(t, c.code, append([]string{"serve", torrent, "--listen", busy.Addr().String()}, c.options...)...)
		same(t, "output", stdout, "")
		contains(t, stderr, c.want)
		same(t, "the password is quoted", strings.Contains(stderr, "hunter2"), false)
	}
}

func TestServeIsReadyLogsAndStops(t *testing.T) {
	made := fixture.Album(fixture.V2)
	socket := filepath.Join(t.TempDir(), "notify")
	manager, err := net.ListenPacket("unixgram", socket)
	fixture.Check(t, err)
	defer manager.Close()
	var log bytes.Buffer
	command := exec.Command(binary, "serve", made.Save(t), "-d", made.Download(t), "--listen", "127.0.0.1:0", "--debug", "--files-only")
	command.Env = append(os.Environ(), "NOTIFY_SOCKET="+socket)
	command.Stderr = &log
	stdout, err := command.StdoutPipe()
	fixture.Check(t, err)
	fixture.Check(t, command.Start())
	defer func() { _ = command.Process.Kill() }()

	message := make([]byte, 100)
	fixture.Check(t, manager.SetReadDeadline(time.Now().Add(time.Minute)))
	n, _, err := manager.ReadFrom(message)
	fixture.Check(t, err)
	same(t, "message", string(message[:n]), "READY=1")
	url, err := bufio.NewReader(stdout).ReadString('\n')
	fixture.Check(t, err)
	response, err := http.Get(strings.TrimSpace(url) + "a.bin")
	fixture.Check(t, err)
	body, err := io.ReadAll(response.Body)
	fixture.Check(t, err)
	same(t, "content", body, made.Data("a.bin"))
	// A request is logged after its last byte, but before its connection takes the next.
	_, err = http.Head(strings.TrimSpace(url))
	fixture.Check(t, err)

	fixture.Check(t, command.Process.Signal(syscall.SIGTERM))
	fixture.Check(t, command.Wait())
	contains(t, log.String(), "path=/a.bin status=200")
}

func TestServeKeepsPeersOnTheInterfaceAndPagesAtListen(t *testing.T) {
	inOwnNetwork(t)
	needTool(t, "ip")
	shell(t, "ip link add vpn type veth peer name far && ip link set far up && ip link set vpn up && ip address add 10.9.0.1/24 dev vpn")
	answers := func(address string) bool {
		conn, err := net.DialTimeout("tcp", address, time.Minute)
		return err == nil && conn.Close() == nil
	}
	made := fixture.Album(fixture.V1)
	start := func(options ...string) *program.Server {
		arguments := append([]string{"serve", made.Save(t), "-d", made.Download(t), "--interface", "vpn"}, options...)
		server, _, err := program.Listen(exec.Command(binary, arguments...))
		fixture.Check(t, err)
		t.Cleanup(func() { fixture.Check(t, server.Stop()) })
		return server
	}

	private := start("--seed", "--no-dht", "--port", "6881")
	fixture.Soon(t, "peers are answered on the interface", func() bool { return answers("10.9.0.1:6881") })
	same(t, "peers are answered on the loopback", answers("127.0.0.1:6881"), false)
	same(t, "pages on the loopback and on the interface", []bool{answers("127.0.0.1:8420"), answers("10.9.0.1:8420")}, []bool{true, false})
	fixture.Check(t, private.Stop())
	same(t, "a warning", strings.Contains(private.Log(), "every interface"), false)

	public := start("--listen", ":8421", "--public")
	same(t, "public pages on both", []bool{answers("127.0.0.1:8421"), answers("10.9.0.1:8421")}, []bool{true, true})
	fixture.Check(t, public.Stop())
	contains(t, public.Log(), "answers on every interface")
}

func TestServeDoesNotSpeakOfAMount(t *testing.T) {
	t.Parallel()
	command := exec.Command(binary, "serve", fixture.Album(fixture.V1).Save(t), "--listen", "127.0.0.1:0", "--torrent", "other")
	command.Env = append(os.Environ(), "NOTIFY_SOCKET="+filepath.Join(t.TempDir(), "absent"))
	server, _, err := program.Listen(command)
	fixture.Check(t, err)
	fixture.Check(t, server.Stop())
	contains(t, server.Log(), "choose only among many torrents", "can't tell systemd that torrentfs is ready")
}
