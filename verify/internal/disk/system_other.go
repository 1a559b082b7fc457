//go:build !linux

package disk

import "golang.org/x/sys/unix"

// These systems can't be asked to answer only from memory, so workers make every call.

func kindOf(string) kind                                     { return served }
func isRotational(uint64) bool                               { return false }
func openFromMemory(string, int) (int, error)                { return -1, unix.ENOSYS }
func (*Disk) statFromMemory(string) (File, bool, error)      { return File{}, false, nil }
func readFromMemory(int, [][]byte, int64, kind) (int, error) { return 0, unix.ENOSYS }
func isCached(int, int64, int) bool                          { return false }
func openDirect(string) (int, error)                         { return -1, unix.EOPNOTSUPP }
func allowCaching(int) error                                 { return unix.ENOSYS }

const mapFlags = unix.MAP_SHARED
