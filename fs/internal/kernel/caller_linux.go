package kernel

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// A callerState is the state of the thread that made a request.
type callerState int

const (
	living         callerState = iota // It means to go on, whatever signal it has.
	stopping                          // It has a handler to run for a signal that asks it to end.
	stoppingInRead                    // It is stopping, and is in a read, not in a page fault.
	dying                             // A signal is about to kill it.
	gone                              // It has exited.
	unseen                            // It is in another PID namespace, or hidden from us.
)

type signalSet uint64

func setOf(signals ...unix.Signal) (set signalSet) {
	for _, s := range signals {
		set |= 1 << (s - 1)
	}
	return set
}

var (
	asksToEnd = setOf(unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM)
	// harmless signals don't end a process that has no handler for them.
	harmless = setOf(unix.SIGCHLD, unix.SIGCONT, unix.SIGURG, unix.SIGWINCH, unix.SIGSTOP, unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU)
)

func inspect(pid uint32) callerState {
	if pid == 0 {
		return unseen
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		// The signal 0 is not sent. It only asks whether the thread exists.
		if err := unix.Kill(int(pid), 0); errors.Is(err, unix.ESRCH) {
			return gone
		}
		return unseen
	}
	state := callerFrom(string(status))
	if state == stopping && isInRead(pid) {
		return stoppingInRead
	}
	return state
}

// callerFrom reads a thread's status file.
func callerFrom(status string) callerState {
	field := func(name string) string {
		_, rest, _ := strings.Cut(status, "\n"+name+":\t")
		value, _, _ := strings.Cut(rest, "\n")
		return value
	}
	signals := func(name string) signalSet {
		set, _ := strconv.ParseUint(field(name), 16, 64)
		return signalSet(set)
	}
	sent := signals("SigPnd") | signals("ShdPnd")
	pending := sent &^ signals("SigBlk") &^ signals("SigIgn")
	fatal := pending &^ signals("SigCgt") &^ harmless
	switch {
	case strings.HasPrefix(field("State"), "Z"):
		return gone
	case fatal != 0:
		return dying
	case pending&asksToEnd != 0:
		return stopping
	}
	return living
}

// isInRead is false if we may not know, as with another user's thread.
func isInRead(pid uint32) bool {
	call, _ := os.ReadFile(fmt.Sprintf("/proc/%d/syscall", pid))
	first, _, _ := strings.Cut(string(call), " ")
	number, err := strconv.Atoi(first)
	if err != nil {
		return false
	}
	switch number {
	case unix.SYS_READ, unix.SYS_READV, unix.SYS_PREAD64, unix.SYS_PREADV, unix.SYS_PREADV2, unix.SYS_SENDFILE, unix.SYS_SPLICE:
		return true
	}
	return false
}
