package repair

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/torrentfs/torrentfs/internal/fileid"
)

// fstab is a variable for the tests.
var fstab = "/etc/fstab"

// awaitsItsDisk reports whether a directory is a mount point with nothing mounted on it. What is
// written there fills the disk above, and is hidden once its own is back.
func awaitsItsDisk(dir string) bool {
	dir, err := filepath.EvalSymlinks(dir)
	if err != nil || !isEmpty(dir) {
		return false
	}
	hasDeviceOfItsOwn := fileid.At(dir).Device != fileid.At(filepath.Dir(dir)).Device
	return !hasDeviceOfItsOwn && isMountPointInFstab(dir)
}

func isEmpty(dir string) bool {
	file, err := os.Open(dir)
	if err != nil {
		return false
	}
	defer file.Close()
	names, _ := file.Readdirnames(1) // an empty directory gives io.EOF
	return len(names) == 0
}

func isMountPointInFstab(dir string) bool {
	table, _ := os.ReadFile(fstab) // a system without one expects no disk
	for line := range strings.Lines(string(table)) {
		fields := strings.Fields(line)
		if len(fields) < 4 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		point := filepath.Clean(strings.ReplaceAll(fields[1], `\040`, " "))
		isBind := strings.Contains(fields[3], "bind") // which may well be on the same device
		if point == dir && !isBind {
			return true
		}
	}
	return false
}
