// Package program runs the built torrentfs, for the tests and the benchmark.
package program

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A Server is a `torrentfs mount -f` that has signalled readiness.
type Server struct {
	Point   string
	Process *os.Process

	stderr bytes.Buffer
	ended  chan struct{}
	err    error
}

// Serve starts a command that mounts at point in the foreground, and waits for it as
// systemd would.
func Serve(command *exec.Cmd, point string) (*Server, error) {
	dir, err := os.MkdirTemp("", "notify")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	socket, err := net.ListenPacket("unixgram", filepath.Join(dir, "socket"))
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	s := &Server{Point: point, ended: make(chan struct{})}
	command.Env = append(command.Environ(), "NOTIFY_SOCKET="+socket.LocalAddr().String())
	command.Stderr = &s.stderr
	if err := command.Start(); err != nil {
		return nil, err
	}
	s.Process = command.Process
	go func() {
		s.err = command.Wait()
		close(s.ended)
		_ = socket.Close() // ends the wait below
	}()
	_ = socket.SetDeadline(time.Now().Add(time.Minute))
	message := make([]byte, 64)
	if n, _, err := socket.ReadFrom(message); err != nil || string(message[:n]) != "READY=1" {
		return nil, errors.Join(errors.New("the server never got ready"), s.Stop())
	}
	return s, nil
}

// Stop unmounts, and fails unless the server then exits cleanly by itself.
func (s *Server) Stop() error {
	_ = s.Process.Signal(syscall.SIGTERM) // fails if it has already ended
	return s.Wait()
}

// Wait returns how the server ended, killing it if that takes too long.
func (s *Server) Wait() error {
	select {
	case <-s.ended:
	case <-time.After(30 * time.Second):
		_ = s.Process.Kill()
		<-s.ended
	}
	if s.err != nil {
		return fmt.Errorf("%w: %s", s.err, &s.stderr)
	}
	return nil
}

// Log returns what the server wrote to standard error, once it has ended.
func (s *Server) Log() string {
	<-s.ended
	return s.stderr.String()
}

// Memory is [MemoryOf] the server.
func (s *Server) Memory(figure string) (int64, error) { return MemoryOf(s.Process.Pid, figure) }

// MemoryOf returns a figure of /proc/PID/status, such as VmHWM or VmRSS, in bytes.
func MemoryOf(pid int, figure string) (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	match := regexp.MustCompile(figure + `:\s+(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0, errors.Join(fmt.Errorf("no %s", figure), err)
	}
	kib, err := strconv.ParseInt(string(match[1]), 10, 64)
	return kib << 10, err
}

// CPUTicks returns the clock ticks that the server has run for.
func (s *Server) CPUTicks() (int64, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.Process.Pid))
	if err != nil {
		return 0, err
	}
	var user, system int64
	afterName := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	_, err = fmt.Sscan(afterName[11]+" "+afterName[12], &user, &system)
	return user + system, err
}

// Status is status.json, or a line of `verify --json`.
type Status struct {
	Name   string         `json:"name"`
	OK     bool           `json:"ok"`
	Pieces map[string]int `json:"pieces"`
	Files  []struct {
		Path  string `json:"path"`
		State string `json:"state"`
	} `json:"files"`
	CorruptPieces [][2]int `json:"corrupt_pieces"`
	PID           int      `json:"pid"`
	BytesRead     int64    `json:"bytes_read"`
	BytesHashed   int64    `json:"bytes_hashed"`
	Errors        []struct {
		File  string `json:"file"`
		Piece int    `json:"piece"`
		Cause string `json:"cause"`
	} `json:"errors"`
}

// ReadStatus reads the status.json of a torrent's directory.
func ReadStatus(dir string) (status Status, err error) {
	data, err := os.ReadFile(filepath.Join(dir, "status.json"))
	if err == nil {
		err = json.Unmarshal(data, &status)
	}
	return status, err
}
