package store

import (
	"os"

	"golang.org/x/sys/unix"
)

func namelessFile() (*os.File, error) {
	const name = "torrentfs-swarm"
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

func discard(pages []byte) {
	_ = unix.Madvise(pages, unix.MADV_REMOVE) // at worst they stay for the next piece
}
