package route

import (
	"fmt"
	"net"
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
	for _, address := range addressesOf(*device) {
		if address.Is4() {
			identity += " " + address.String()
		}
	}
	return identity, nil
}
