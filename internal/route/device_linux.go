package route

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

func bindToDevice(fd int, device string) error {
	err := unix.BindToDevice(fd, device)
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("before Linux 5.7, using only the interface %q needs CAP_NET_RAW: %w", device, err)
	case err != nil:
		return fmt.Errorf("can't use the network interface %q: %w", device, err)
	}
	return nil
}
