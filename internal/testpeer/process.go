package testpeer

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// PeerProcesses returns the IDs of the swarm's peer processes that a process has started.
func PeerProcesses(parent int) (pids []int) {
	paths, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range paths {
		status, _ := os.ReadFile(path) // empty if the process has just gone
		hasName := strings.HasPrefix(string(status), "Name:\ttorrentfs-swarm\n")
		isChild := strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", parent))
		if hasName && isChild {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			pids = append(pids, pid)
		}
	}
	return pids
}
