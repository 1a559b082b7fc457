package testpeer

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Engines returns the IDs of the swarm engines that a process has started.
func Engines(parent int) (pids []int) {
	paths, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range paths {
		status, _ := os.ReadFile(path) // empty if the process has just gone
		if text := string(status); strings.HasPrefix(text, "Name:\ttorrentfs-swarm\n") && strings.Contains(text, fmt.Sprintf("\nPPid:\t%d\n", parent)) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			pids = append(pids, pid)
		}
	}
	return pids
}
