package main

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() { register("remote", "reads from a web server", (*bench).remoteReads) }

var (
	nginx  = onPath("nginx")
	rclone = onPath("rclone")
)

// nginxConfig serves a directory. Unless auth_request is "off", each answer first waits for
// another server, which adds the delay. A single process keeps the user's rights.
const nginxConfig = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http {
	access_log off; sendfile on;
	client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
	server {
		listen %s;
		location / { root %q; autoindex on; auth_request %s; }
		location = /delay { internal; proxy_pass %s; }
	}
}`

// background starts a program, and returns the function that ends it.
func (b *bench) background(ready func() bool, name string, arguments ...string) (stop func()) {
	command := exec.Command(name, arguments...)
	var stderr bytes.Buffer
	command.Stderr = &stderr
	check(command.Start())
	stop = func() {
		_ = command.Process.Signal(syscall.SIGTERM)
		_ = command.Wait() // which reports the signal
	}
	deadline := time.Now().Add(20 * time.Second)
	for !ready() {
		if time.Now().After(deadline) {
			stop()
			check(fmt.Errorf("%s never got ready: %.500s", name, &stderr))
		}
		time.Sleep(10 * time.Millisecond)
	}
	return stop
}

// withNginx serves the data on the loopback, with a delay before each answer.
func (b *bench) withNginx(delay time.Duration, work func(url string)) {
	sleeper := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { time.Sleep(delay) }))
	defer sleeper.Close()
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	address := free.Addr().String()
	check(free.Close())
	home := b.emptyDirectory()
	authRequest := "off"
	if delay > 0 {
		authRequest = "/delay"
	}
	config := filepath.Join(home, "nginx.conf")
	check(os.WriteFile(config, fmt.Appendf(nil, nginxConfig, address, b.dataDir(), authRequest, sleeper.URL), 0o644))
	defer b.background(func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	}, "nginx", "-e", "stderr", "-p", home, "-c", config)()
	work("http://" + address + "/")
}

func (b *bench) onRclone(url string, work func(root string) time.Duration) trial {
	return func() time.Duration {
		point := b.emptyDirectory()
		defer b.background(func() bool {
			_, err := os.Stat(filepath.Join(point, noiseName(gib)))
			return err == nil
		}, "rclone", "mount", "--quiet", "--config", os.DevNull, "--read-only", "--http-url", url, ":http:", point)()
		return work(point)
	}
}

func (b *bench) remoteReads() {
	read := func(root string) time.Duration {
		b.prepareMemory()
		return readNoise(gib)(root)
	}
	for _, c := range []struct {
		name  string
		delay time.Duration
		piece int
	}{
		{"First read of 1 GiB from nginx on the loopback, 4 MiB pieces", 0, 4 * mib},
		{"The same with 50 ms before each answer, 256 KiB pieces", 50 * time.Millisecond, 256 * kib},
	} {
		if r := (row{c.name, "≥ 1.0 × `rclone mount`"}); b.wanted(r, nginx, rclone) {
			torrent := b.single(fixture.V1, c.piece, gib)
			b.noise(bigSize) // for prepareMemory
			b.withNginx(c.delay, func(url string) {
				b.compareSpeed(r, func() (took time.Duration) {
					b.withMount(torrent, func(s *program.Server) { took = read(s.Point + "/files") }, "-d", url)
					return took
				}, b.onRclone(url, read))
			})
		}
	}
	if r := (row{"Peak memory after 1 GiB from nginx with `--save`, less `--cache`", "≤ 64 MiB"}); b.wanted(r, nginx) {
		torrent := b.single(fixture.V1, 256*kib, gib)
		b.withNginx(0, func(url string) {
			b.measure(r, "MiB", func() (over float64) {
				saved := b.emptyDirectory()
				defer os.RemoveAll(saved)
				b.withMount(torrent, func(s *program.Server) {
					readNoise(gib)(s.Point + "/files")
					over = float64(must(s.Memory("VmHWM")))/mib - 256
				}, "-d", url, "--cache", "256MiB", "--save", saved)
				return over
			})
		})
	}
}
