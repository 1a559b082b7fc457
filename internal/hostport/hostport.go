// Package hostport checks the addresses of peers.
package hostport

import (
	"net"
	"strconv"
)

// Valid reports whether address is a host and a port from 1 to 65535, such as
// "nas.lan:6881" or "[2001:db8::1]:6881". It does not look the host up.
func Valid(address string) bool {
	host, digits, err := net.SplitHostPort(address)
	if err != nil || host == "" {
		return false
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	return err == nil && port != 0
}
