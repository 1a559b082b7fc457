package route

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"
)

// A binding is what ties one socket to the route's interface.
type binding struct {
	// device is "" if the socket is tied to none, and address is the zero value likewise.
	device  string
	address netip.Addr
}

// CheckInterface fails if the route's interface is absent or down, or can't be used.
func (r Route) CheckInterface() error {
	b, err := r.binding()
	if err != nil || b.device == "" {
		return err
	}
	return checkDevice(b.device)
}

// binding is looked up for each socket, since a VPN's interface comes and goes.
func (r Route) binding() (binding, error) {
	if r.Interface == "" {
		return binding{}, nil
	}
	if address, err := netip.ParseAddr(r.Interface); err == nil {
		return bindingTo(address.Unmap())
	}
	device, err := net.InterfaceByName(r.Interface)
	if err != nil {
		return binding{}, fmt.Errorf("there is no network interface %q", r.Interface)
	}
	if device.Flags&net.FlagUp == 0 {
		return binding{}, fmt.Errorf("the network interface %q is down", r.Interface)
	}
	return binding{device: device.Name}, nil
}

// bindingTo also ties the socket to the interface that has the address. With the address alone,
// the kernel would send by whichever interface its routes name.
func bindingTo(address netip.Addr) (binding, error) {
	devices, err := net.Interfaces()
	if err != nil {
		return binding{}, err
	}
	for _, device := range devices {
		if device.Flags&net.FlagUp == 0 || !slices.Contains(addressesOf(device), address.WithZone("")) {
			continue
		}
		// An address on the loopback device is one that is meant to leave by any other.
		if device.Flags&net.FlagLoopback != 0 {
			return binding{address: address}, nil
		}
		return binding{device: device.Name, address: address}, nil
	}
	return binding{}, fmt.Errorf("no network interface that is up has the address %s", address)
}

func addressesOf(device net.Interface) (addresses []netip.Addr) {
	prefixes, _ := device.Addrs() // one that has just gone has none
	for _, text := range prefixes {
		if prefix, err := netip.ParsePrefix(text.String()); err == nil {
			addresses = append(addresses, prefix.Addr())
		}
	}
	return addresses
}

// control is for [net.Dialer] and [net.ListenConfig].
func (b binding) control(_, _ string, socket syscall.RawConn) error {
	if b.device == "" {
		return nil
	}
	var bindErr error
	if err := socket.Control(func(fd uintptr) { bindErr = bindToDevice(int(fd), b.device) }); err != nil {
		return err
	}
	return bindErr
}

// checkDevice ties a socket to a device, and sends nothing.
func checkDevice(device string) error {
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer func() { _ = syscall.Close(fd) }() // it was never used
	return bindToDevice(fd, device)
}
