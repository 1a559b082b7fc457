package kernel

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
)

// unmountScript waits for its input to end, which it does when this process exits. It then
// unmounts only if the mount point gives no answer: one that answers is a later mount.
const unmountScript = `read -r _; stat -f -- "$1" || exec "$0" -uz -- "$1"`

// startUnmounter starts a process that removes a mount once this process is gone.
// fusermount3's own auto_unmount would do, but in 3.14 it leaves a user's mount that root
// can't enter.
func startUnmounter(point string) (stop func(), err error) {
	helper, err := fusermount()
	if err != nil {
		return nil, err
	}
	readEnd, writeEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer readEnd.Close()
	command := exec.Command("/bin/sh", "-c", unmountScript, helper, point)
	command.Stdin = readEnd
	command.Dir = "/"
	command.Env = []string{"PATH=/usr/bin:/bin"}
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // The terminal's signals must not reach it.
	if err := command.Start(); err != nil {
		return nil, errors.Join(err, writeEnd.Close())
	}
	return func() {
		_ = writeEnd.Close()
		_ = command.Wait() // The mount has ended, so nobody needs the result.
	}, nil
}
