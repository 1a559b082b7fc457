package trackers

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/anacrolix/log"
	"github.com/anacrolix/torrent/tracker"
)

const (
	answerTimeout = 15 * time.Second
	maxAnswerSize = 1 << 20
)

// Ask makes one announce. Its error may hold the URL.
func Ask(ctx context.Context, address string, request tracker.AnnounceRequest) (_ tracker.AnnounceResponse, err error) {
	defer func() {
		if recover() != nil { // the library panics on a list of peers with the wrong types
			err = errors.New("its answer is malformed")
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	announce := tracker.Announce{Request: request, Context: ctx, Logger: log.Default.FilterLevel(log.Disabled)}
	u, err := url.Parse(address)
	if err != nil {
		return tracker.AnnounceResponse{}, errors.New("its URL is malformed")
	}
	// The library accepts any certificate, which would give a passkey to anybody who can
	// intercept it. So it is made to speak plain HTTP, over TLS that is set up here.
	secured := ""
	if u.Scheme == "https" {
		secured = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "443"))
		announce.HostHeader = u.Host
		u.Host = secured
		u.Scheme = "http"
	}
	announce.TrackerUrl = u.String()
	announce.DialContext = func(ctx context.Context, network, to string) (net.Conn, error) {
		dial := new(net.Dialer).DialContext
		if to == secured {
			dial = new(tls.Dialer).DialContext
		}
		conn, err := dial(ctx, network, to)
		if err != nil {
			return nil, err
		}
		return boundedConn{conn, io.LimitReader(conn, maxAnswerSize)}, nil
	}
	return announce.Do()
}

type boundedConn struct {
	net.Conn
	reader io.Reader
}

func (c boundedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

// origin leaves out all of a URL that can hold a passkey.
func origin(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return "(malformed)"
	}
	return u.Scheme + "://" + u.Host
}

// explain words an error briefly and without the URL's secrets, which a tracker may echo.
func explain(err error, address string) string {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	text := err.Error()
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Sprintf("no answer within %v", answerTimeout)
	case errors.Is(err, tracker.ErrBadScheme):
		return "only http, https and udp trackers are supported"
	case strings.HasPrefix(text, "error decoding"):
		return "its answer is malformed"
	}
	if u, err := url.Parse(address); err == nil {
		raw := u.User.String() + "/" + u.EscapedPath() + "/" + u.RawQuery
		decoded, _ := url.PathUnescape(raw) // "" if it has no other spelling
		for word := range strings.FieldsFuncSeq(raw+"/"+decoded, func(r rune) bool { return strings.ContainsRune("/&=;:.", r) }) {
			if len(word) > 3 && word != "announce" && word != "passkey" {
				text = strings.ReplaceAll(text, word, "…")
			}
		}
	}
	return fmt.Sprintf("%.200s", text)
}
