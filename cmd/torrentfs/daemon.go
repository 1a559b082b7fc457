package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strconv"

	"golang.org/x/sys/unix"
)

// daemonVariable marks the process that serves in the background. Go can't fork, so
// the program runs itself again.
const daemonVariable = "_TORRENTFS_DAEMON"

func isDaemon() bool { return os.Getenv(daemonVariable) != "" }

// startDaemon returns once the daemon has mounted, or with its exit code. Until then the
// daemon reads our input and reports its own errors; its output is the signal.
func startDaemon() error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	arguments, hidden := hideArguments(os.Args[1:])
	daemon := exec.Command(program, arguments...)
	daemon.Env = append(append(os.Environ(), daemonVariable+"=1"), hidden...)
	daemon.Stdin, daemon.Stderr = os.Stdin, os.Stderr
	ready, err := daemon.StdoutPipe()
	if err == nil {
		err = daemon.Start()
	}
	if err != nil {
		return fmt.Errorf("can't start the server: %w", err)
	}
	if _, err := io.ReadFull(ready, make([]byte, 1)); err == nil {
		return nil
	}
	err = daemon.Wait()
	if code := daemon.ProcessState.ExitCode(); code > 0 {
		return exitError{code: code}
	}
	return errors.Join(errors.New("the server ended before it had mounted"), err)
}

// prepareToDetach returns the function that cuts all ties with the caller and tells
// startDaemon so. Until it is called, Ctrl-C still reaches the daemon, and autofs takes
// it for part of the mount command that it is waiting for.
func prepareToDetach() (detach func() error, err error) {
	inherited := inheritedDescriptors()
	for _, fd := range inherited {
		unix.CloseOnExec(fd) // or a helper that stays, such as fusermount3, would keep it open
	}
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	return func() error {
		defer null.Close()
		_, err := unix.Setsid()
		for _, fd := range inherited {
			_ = unix.Close(fd) // we never used it
		}
		silence := func(fd int) error { return unix.Dup2(int(null.Fd()), fd) }
		err = errors.Join(err, os.Chdir("/"), silence(unix.Stdin), silence(unix.Stderr))
		if err == nil {
			_, err = os.Stdout.WriteString("\n")
		}
		return errors.Join(err, silence(unix.Stdout))
	}, nil
}

// inheritedDescriptors returns those beyond the standard three that the caller left
// open, such as a shell's process substitution. Go's own are all close-on-exec.
func inheritedDescriptors() (fds []int) {
	entries, _ := os.ReadDir("/dev/fd")
	for _, entry := range entries {
		if fd, _ := strconv.Atoi(entry.Name()); fd > unix.Stderr {
			if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && flags&unix.FD_CLOEXEC == 0 {
				fds = append(fds, fd)
			}
		}
	}
	return fds
}

// notifySystemd tells a Type=notify service's manager that the tree can be read. Failing
// is no reason to stop: the variable may be meant for some parent of ours.
func notifySystemd() error {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return nil
	}
	connection, err := net.DialUnix("unixgram", nil, &net.UnixAddr{Name: socket, Net: "unixgram"})
	if err == nil {
		defer connection.Close()
		_, err = connection.Write([]byte("READY=1"))
	}
	if err != nil {
		warn("can't tell systemd that torrentfs is ready: %v", err)
	}
	return nil
}
