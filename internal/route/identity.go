package route

import (
	"fmt"
	"net"
	"net/netip"
)

// Identity returns a text that changes when the sockets which were opened along the route stop
// working: when its interface is made anew, or gets another IPv4 address. It leaves IPv6 addresses
// out, since temporary ones come and go. It fails as [Route.CheckInterface] does.
func (r Route) Identity() (string, error) {
	b, err := r.binding()
	if err != nil || b.device == "" {
		return "", err
	}
	device, err := net.InterfaceByName(b.device)
	if err != nil {
		return "", err
	}
	identity := fmt.Sprint(device.Index)
	prefixes, _ := device.Addrs() // one that has just gone has none
	for _, text := range prefixes {
		if prefix, err := netip.ParsePrefix(text.String()); err == nil && prefix.Addr().Is4() {
			identity += " " + prefix.Addr().String()
		}
	}
	return identity, nil
}
