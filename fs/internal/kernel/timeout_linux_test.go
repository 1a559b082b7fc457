package kernel

import (
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestWhoStopsWaiting(t *testing.T) {
	direct := requestState{interrupted: true}
	fault := requestState{interrupted: true, fillsCache: true}
	ahead := requestState{fillsCache: true, readAhead: true}
	after := func(r requestState, waited time.Duration) requestState {
		r.waited = waited
		return r
	}
	calm := connState{}
	crowded := connState{stalled: maxStalled + 1}
	for name, c := range map[string]struct {
		request requestState
		conn    connState
		caller  callerState
		want    bool
	}{
		"a harmless signal":              {after(direct, time.Hour), calm, living, false},
		"a harmless signal in a fault":   {after(fault, time.Hour), crowded, living, false},
		"killed":                         {direct, calm, dying, true},
		"killed in a fault":              {fault, calm, dying, true},
		"Ctrl-C with a handler":          {direct, calm, stopping, true},
		"Ctrl-C that would be a SIGBUS":  {after(fault, time.Hour), calm, stopping, false},
		"Ctrl-C in a cached read":        {fault, calm, stoppingInRead, true},
		"Ctrl-C behind read-ahead":       {after(ahead, stallTime), calm, stoppingInRead, true},
		"slow read-ahead":                {after(ahead, time.Hour), calm, living, false},
		"read-ahead for nobody":          {after(ahead, stallTime), calm, gone, true},
		"stalled read-ahead in a crowd":  {after(ahead, stallTime), crowded, living, true},
		"fresh read-ahead in a crowd":    {ahead, crowded, living, false},
		"a slow direct read in a crowd":  {after(requestState{}, time.Hour), crowded, living, false},
		"unseen and just interrupted":    {direct, calm, unseen, false},
		"unseen, interrupted and stuck":  {after(direct, stallTime), calm, unseen, true},
		"unseen and slow in a fault":     {after(fault, stallTime), calm, unseen, false},
		"unseen and stuck in a fault":    {after(fault, unseenFaultTimeout), calm, unseen, true},
		"unseen and never interrupted":   {after(requestState{fillsCache: true}, time.Hour), calm, unseen, false},
		"slow while the server stops":    {after(requestState{}, stallTime), connState{phase: shuttingDown}, living, false},
		"stuck while the server stops":   {after(requestState{}, shutdownTimeout), connState{phase: shuttingDown}, living, true},
		"anything once the mount is off": {requestState{}, connState{phase: ended}, living, true},
	} {
		if got := c.request.shouldEnd(c.conn, func(uint32) callerState { return c.caller }); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestCallerFromItsSignals(t *testing.T) {
	for _, c := range []struct {
		own, shared, blocked, caught signalSet
		want                         callerState
	}{
		{want: living},
		{own: setOf(unix.SIGKILL), want: dying},
		{shared: setOf(unix.SIGQUIT), want: dying},
		{shared: setOf(unix.SIGTERM), blocked: setOf(unix.SIGTERM), want: living},
		{shared: setOf(unix.SIGINT), caught: setOf(unix.SIGINT), want: stopping},
		{own: setOf(unix.SIGURG, unix.SIGPROF), caught: setOf(unix.SIGURG, unix.SIGPROF), want: living},
		{shared: setOf(unix.SIGTSTP, unix.SIGWINCH), want: living},
	} {
		status := fmt.Sprintf("Name:\tx\nState:\tD\nSigPnd:\t%016x\nShdPnd:\t%016x\nSigBlk:\t%016x\nSigIgn:\t0\nSigCgt:\t%016x\n", c.own, c.shared, c.blocked, c.caught)
		if got := callerFrom(status); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
	over := exec.Command("true")
	fixture.Check(t, over.Run())
	if got := [...]callerState{inspect(0), inspect(uint32(over.Process.Pid)), inspect(uint32(os.Getpid()))}; got != [...]callerState{unseen, gone, living} {
		t.Errorf("got %v", got)
	}
}
