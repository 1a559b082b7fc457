package trackers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/anacrolix/torrent/version"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/route"
)

const (
	// maxAnswerSize counts the bytes after unpacking.
	maxAnswerSize = 1 << 20
	maxHeaderSize = 64 << 10
	maxRedirects  = 5
)

func newWebClient(way route.Route) *http.Client {
	// Announces are minutes apart, so an idle connection would only take a descriptor.
	transport := &http.Transport{DisableKeepAlives: true, MaxResponseHeaderBytes: maxHeaderSize, TLSHandshakeTimeout: answerTimeout}
	way.Apply(transport)
	return &http.Client{Transport: transport, CheckRedirect: checkRedirect}
}

func checkRedirect(next *http.Request, earlier []*http.Request) error {
	if len(earlier) > maxRedirects {
		return errors.New("it redirects too often")
	}
	if earlier[len(earlier)-1].URL.Scheme == "https" && next.URL.Scheme != "https" {
		return errors.New("it redirects from HTTPS to a server without a certificate")
	}
	next.Header.Del("Referer") // it holds the passkey
	return nil
}

func (c *Client) askByHTTP(ctx context.Context, tracker *url.URL, request Request) (Response, error) {
	get, err := http.NewRequestWithContext(ctx, http.MethodGet, announceURL(*tracker, request), nil)
	if err != nil {
		return Response{}, err
	}
	get.Header.Set("User-Agent", version.DefaultHttpUserAgent) // it goes with the peer ID
	answer, err := c.web.Do(get)
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = answer.Body.Close() }()
	response, err := readAnswer(answer.Body)
	_, hasReason := errors.AsType[refusal](err)
	if answer.StatusCode != http.StatusOK && !hasReason {
		response = Response{MinInterval: response.MinInterval, RetryIn: response.RetryIn}
		err = fmt.Errorf("it answered %d %s", answer.StatusCode, http.StatusText(answer.StatusCode))
	}
	response.RetryAfter = retryAfter(answer.Header)
	return response, err
}

// announceURL keeps the tracker's own query first and as it is, which some insist on.
func announceURL(u url.URL, r Request) string {
	query := fmt.Sprintf("info_hash=%s&peer_id=%s&port=%d&uploaded=%d&downloaded=%d&left=%d&key=%08X&numwant=%d&compact=1&supportcrypto=1",
		escape(r.Hash), escape(r.PeerID), r.Port, r.Uploaded, r.Downloaded, r.Left, r.Key, r.PeersWanted)
	if r.Event != 0 {
		query += "&event=" + r.Event.String()
	}
	if u.RawQuery != "" {
		query = strings.ReplaceAll(u.RawQuery, " ", "%20") + "&" + query
	}
	u.RawQuery = query
	return u.String()
}

// escape avoids "+", which not every tracker takes for a space.
func escape(id [20]byte) string {
	return strings.ReplaceAll(url.QueryEscape(string(id[:])), "+", "%20")
}

// retryAfter counts a date from the server's own clock, since ours may differ.
func retryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseInt(text, 10, 64); err == nil {
		return delay(seconds, time.Second)
	}
	then, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(max(then.Sub(now), 0), never)
}

func readAnswer(body io.Reader) (Response, error) {
	data, err := io.ReadAll(io.LimitReader(body, maxAnswerSize+1))
	if err != nil {
		return Response{}, err
	}
	if len(data) > maxAnswerSize {
		return Response{}, errors.New("its answer is too long")
	}
	answer, err := bencode.ParseLenient(data)
	if err != nil || answer.Kind() != bencode.Dict {
		return Response{}, errMalformed
	}
	response := Response{
		Seeds: count(answer.Get("complete")), Leechers: count(answer.Get("incomplete")),
		Interval:    delay(number(answer.Get("interval")), time.Second),
		MinInterval: delay(number(answer.Get("min interval")), time.Second),
		RetryIn:     retryIn(answer.Get("retry in")),
		Warning:     string(answer.Get("warning message").Bytes()),
	}
	if reason := answer.Get("failure reason").Bytes(); len(reason) > 0 {
		return response, refusal(reason)
	}
	response.Peers, err = peersOf(answer)
	return response, err
}

func retryIn(value bencode.Value) time.Duration {
	if string(value.Bytes()) == "never" {
		return never
	}
	return delay(number(value), time.Minute)
}

// number also takes a string of digits, as some trackers send. Anything else is 0.
func number(value bencode.Value) int64 {
	if n, ok := value.Int64(); ok {
		return n
	}
	n, _ := strconv.ParseInt(string(value.Bytes()), 10, 64)
	return n
}

func count(value bencode.Value) int { return int(min(max(number(value), 0), math.MaxInt32)) }
