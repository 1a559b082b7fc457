package program

import (
	"bufio"
	"errors"
	"os"
	"os/exec"
	"strings"
	"time"
)

// Listen starts a `torrentfs serve`, and returns the URL that it prints once it answers,
// without a slash at the end. The server has no Point.
func Listen(command *exec.Cmd) (server *Server, url string, err error) {
	output, writeEnd, err := os.Pipe()
	if err != nil {
		return nil, "", err
	}
	defer output.Close()
	s := &Server{ended: make(chan struct{})}
	command.Stdout = writeEnd
	command.Stderr = &s.stderr
	err = command.Start()
	_ = writeEnd.Close() // so that the read below ends if the server does
	if err != nil {
		return nil, "", err
	}
	s.Process = command.Process
	go func() {
		s.err = command.Wait()
		close(s.ended)
	}()
	_ = output.SetDeadline(time.Now().Add(time.Minute))
	line, err := bufio.NewReader(output).ReadString('\n')
	if err != nil {
		return nil, "", errors.Join(errors.New("the server printed no URL"), s.Stop())
	}
	return s, strings.TrimRight(line, "/\n"), nil
}
