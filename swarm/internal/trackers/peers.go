package trackers

import (
	"encoding/binary"
	"math"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
)

// maxPeers bounds each list of an answer. Trackers may send more than they were asked for.
const maxPeers = 500

var hostName = regexp.MustCompile(`^[0-9A-Za-z_.-]{1,253}$`)

// peersOf takes the long form (BEP 3), the compact one (BEP 23) and that for IPv6 (BEP 7).
func peersOf(answer bencode.Value) ([]string, error) {
	peers := compactPeers(answer.Get("peers").Bytes(), net.IPv4len)
	for entry := range answer.Get("peers").Items() {
		if entry.Kind() != bencode.Dict {
			return nil, errMalformed
		}
		if peer, ok := longPeer(entry); ok && len(peers) < maxPeers {
			peers = append(peers, peer)
		}
	}
	return append(peers, compactPeers(answer.Get("peers6").Bytes(), net.IPv6len)...), nil
}

// compactPeers reads addresses of one size, each followed by a port.
func compactPeers(data []byte, addressSize int) (peers []string) {
	entrySize := addressSize + 2
	for entry := range slices.Chunk(data, entrySize) {
		if len(entry) < entrySize || len(peers) == maxPeers {
			break
		}
		address, _ := netip.AddrFromSlice(entry[:addressSize]) // the size is right
		if peer, ok := numericPeer(address, binary.BigEndian.Uint16(entry[addressSize:])); ok {
			peers = append(peers, peer)
		}
	}
	return peers
}

func longPeer(entry bencode.Value) (peer string, ok bool) {
	host := strings.Trim(string(entry.Get("ip").Bytes()), "[]")
	port := number(entry.Get("port"))
	if port < 1 || port > math.MaxUint16 {
		return "", false
	}
	if address, err := netip.ParseAddr(host); err == nil {
		return numericPeer(address, uint16(port))
	}
	return net.JoinHostPort(host, strconv.FormatInt(port, 10)), hostName.MatchString(host)
}

// numericPeer reports false for what can't be called.
func numericPeer(address netip.Addr, port uint16) (peer string, ok bool) {
	address = address.Unmap().WithZone("")
	isOneHost := !address.IsUnspecified() && !address.IsMulticast()
	return netip.AddrPortFrom(address, port).String(), isOneHost && port != 0
}
