package trackers

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"time"
)

// These numbers are from BEP 15, and the option from BEP 41.
const (
	protocolID     = 0x41727101980
	actionConnect  = 0
	actionAnnounce = 1
	actionError    = 3
	optionURLData  = 2
	maxOptionSize  = 255
)

const (
	// firstResend is far below the 15 seconds of BEP 15, because a reader may be waiting.
	firstResend = 2 * time.Second
	// maxPacketSize is enough for 450 peers of IPv6. The rest of a longer packet is lost.
	maxPacketSize = 8 << 10
)

// askByUDP tries an address of each family in turn, since a datagram that is sent by a
// broken route is lost without a sign.
func (c *Client) askByUDP(ctx context.Context, tracker *url.URL, request Request) (response Response, err error) {
	if c.route.IsProxied() {
		return Response{}, errors.New("UDP trackers are off behind a proxy")
	}
	if tracker.Port() == "" {
		return Response{}, errors.New("its URL has no port")
	}
	addresses, err := c.route.LookUp(ctx, tracker.Hostname())
	if err != nil {
		return Response{}, err
	}
	addresses = firstOfEachFamily(addresses)
	for _, address := range addresses {
		attempt, cancel := context.WithTimeout(ctx, answerTimeout/time.Duration(len(addresses)))
		response, err = c.askAt(attempt, address, tracker, request)
		cancel()
		if _, refused := errors.AsType[refusal](err); err == nil || refused {
			break
		}
	}
	return response, err
}

func firstOfEachFamily(addresses []netip.Addr) (firsts []netip.Addr) {
	for _, isOfFamily := range []func(netip.Addr) bool{netip.Addr.Is4, netip.Addr.Is6} {
		if i := slices.IndexFunc(addresses, isOfFamily); i >= 0 {
			firsts = append(firsts, addresses[i])
		}
	}
	return firsts
}

func (c *Client) askAt(ctx context.Context, address netip.Addr, tracker *url.URL, request Request) (Response, error) {
	conn, err := c.route.DialContext(ctx, "udp", net.JoinHostPort(address.String(), tracker.Port()))
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = conn.Close() }()
	connectionID, err := exchange(ctx, conn, protocolID, actionConnect, nil)
	if err != nil {
		return Response{}, err
	}
	if len(connectionID) < 8 {
		return Response{}, errMalformed
	}
	answer, err := exchange(ctx, conn, binary.BigEndian.Uint64(connectionID), actionAnnounce, announceBody(tracker, request))
	if err != nil {
		return Response{}, err
	}
	if len(answer) < 12 {
		return Response{}, errMalformed
	}
	numberAt := func(offset int) int { return int(max(int32(binary.BigEndian.Uint32(answer[offset:])), 0)) }
	return Response{
		Interval: delay(int64(numberAt(0)), time.Second), Leechers: numberAt(4), Seeds: numberAt(8),
		Peers: compactPeers(answer[12:], address.BitLen()/8),
	}, nil
}

func announceBody(tracker *url.URL, r Request) []byte {
	body := slices.Concat(r.Hash[:], r.PeerID[:])
	for _, total := range []int64{r.Downloaded, r.Left, r.Uploaded} {
		body = binary.BigEndian.AppendUint64(body, uint64(total))
	}
	const sendersAddress = 0
	for _, field := range []uint32{uint32(r.Event), sendersAddress, r.Key, uint32(r.PeersWanted)} {
		body = binary.BigEndian.AppendUint32(body, field)
	}
	body = binary.BigEndian.AppendUint16(body, r.Port)
	if tracker.Path == "" && tracker.RawQuery == "" {
		return body
	}
	for part := range slices.Chunk([]byte(tracker.RequestURI()), maxOptionSize) {
		body = append(body, optionURLData, byte(len(part)))
		body = append(body, part...)
	}
	return body
}

// exchange sends a request, ever more rarely, until it is answered. It returns what follows
// the answer's header. If ctx ends, it closes conn.
func exchange(ctx context.Context, conn net.Conn, connectionID uint64, action uint32, body []byte) ([]byte, error) {
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() }) // that only ends the read
	defer stop()
	transaction := make([]byte, 4)
	rand.Read(transaction)
	header := binary.BigEndian.AppendUint64(nil, connectionID)
	header = binary.BigEndian.AppendUint32(header, action)
	packet := slices.Concat(header, transaction, body)
	for timeout := firstResend; ; timeout *= 2 {
		answer, err := sendOnce(conn, packet, transaction, timeout)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			continue
		}
		if err != nil && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if err != nil {
			return nil, err
		}
		switch binary.BigEndian.Uint32(answer) {
		case action:
			return answer[8:], nil
		case actionError:
			return nil, refusal(bytes.TrimRight(answer[8:], "\x00"))
		}
		return nil, errMalformed
	}
}

// sendOnce passes over packets of other transactions, such as a second answer to the last one.
func sendOnce(conn net.Conn, packet, transaction []byte, timeout time.Duration) ([]byte, error) {
	if err := conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return nil, err
	}
	if _, err := conn.Write(packet); err != nil {
		return nil, err
	}
	answer := make([]byte, maxPacketSize)
	for {
		size, err := conn.Read(answer)
		if err != nil {
			return nil, err
		}
		if size >= 8 && bytes.Equal(answer[4:8], transaction) {
			return answer[:size], nil
		}
	}
}
