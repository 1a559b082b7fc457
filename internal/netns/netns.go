// Package netns runs a test binary in a network that holds only a loopback, so that
// nothing a test starts can reach the trackers and peers that real torrents name.
//
//	func TestMain(m *testing.M) {
//		netns.Enter()
//		os.Exit(m.Run())
//	}
//
//	func TestPeers(t *testing.T) {
//		netns.Require(t)
//		...
//	}
package netns

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// insideVariable marks the second run, and all that it starts.
const insideVariable = "_TORRENTFS_NETNS"

// errNotIsolated is why the process is still in the machine's network, or nil.
var errNotIsolated = errors.New("TestMain did not call netns.Enter")

// Enter runs the program again in a new network namespace, and exits with its status.
// It returns in that second run, or if the system allows no namespace; [Require] tells
// which. Without root it takes a user namespace too, in which the user is root.
func Enter() {
	if os.Getenv(insideVariable) != "" {
		errNotIsolated = holdsOnlyLoopback()
		if errNotIsolated == nil {
			errNotIsolated = raiseLoopback()
		}
		return
	}
	// The second run is killed when the thread that started it ends.
	runtime.LockOSThread()
	again, err := startAgain()
	if err != nil {
		errNotIsolated = err
		runtime.UnlockOSThread()
		return
	}
	err = again.Wait()
	if again.ProcessState.ExitCode() < 0 {
		fmt.Fprintln(os.Stderr, "netns:", err)
		os.Exit(1)
	}
	os.Exit(again.ProcessState.ExitCode())
}

// EnterAlone moves just the calling goroutine to a new network, for the rest of its life.
// The sockets that it opens and the processes that it starts are there too, but not the
// goroutines that it starts. It needs root, and unlike [Enter] leaves mounting as it was.
func EnterAlone() error {
	runtime.LockOSThread() // for good, so that the thread ends with the goroutine
	if err := unshare(); err != nil {
		return err
	}
	return raiseLoopback()
}

// Require ends a test, as [fixture.Unavailable] does, unless [Enter] or the calling
// goroutine's [EnterAlone] has succeeded.
func Require(tb testing.TB) {
	tb.Helper()
	if errNotIsolated != nil && !hasEnteredAlone() {
		fixture.Unavailable(tb, "no network namespace: "+errNotIsolated.Error())
	}
}

func startAgain() (*exec.Cmd, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	again := exec.Command(program, os.Args[1:]...)
	again.Stdin = os.Stdin
	again.Stdout = os.Stdout
	again.Stderr = os.Stderr
	again.Env = append(slices.DeleteFunc(os.Environ(), namesProxy), insideVariable+"=1")
	again.SysProcAttr, err = newNamespace()
	if err != nil {
		return nil, err
	}
	return again, again.Start()
}

func namesProxy(variable string) bool {
	name, _, _ := strings.Cut(variable, "=")
	return strings.HasSuffix(strings.ToLower(name), "_proxy")
}

// holdsOnlyLoopback overlooks interfaces that are down: some kernels put idle tunnel
// devices in every namespace.
func holdsOnlyLoopback() error {
	interfaces, err := net.Interfaces()
	for _, i := range interfaces {
		if i.Flags&(net.FlagLoopback|net.FlagUp) == net.FlagUp {
			return fmt.Errorf("the interface %s is up", i.Name)
		}
	}
	return err
}
