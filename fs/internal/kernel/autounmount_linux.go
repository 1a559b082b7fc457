package kernel

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
)

// watchdog waits for its input to end. If the mount point then gives no answer, the mount
// is the dead one, and not a later one in its place.
const watchdog = `read -r _; stat -f -- "$1" || exec "$0" -uz -- "$1"`

// startWatchdog has a mount removed once this process is gone. fusermount3's own
// auto_unmount would do, but in 3.14 it leaves a user's mount that root can't enter.
func startWatchdog(point string) (dismiss func(), err error) {
	helper, err := fusermount()
	if err != nil {
		return nil, err
	}
	input, lifeline, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	command := exec.Command("/bin/sh", "-c", watchdog, helper, point)
	command.Stdin, command.Dir, command.Env = input, "/", []string{"PATH=/usr/bin:/bin"}
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // out of the terminal's reach
	if err := command.Start(); err != nil {
		return nil, errors.Join(err, lifeline.Close())
	}
	return func() {
		_ = lifeline.Close()
		_ = command.Wait() // nobody is left to tell
	}, nil
}
