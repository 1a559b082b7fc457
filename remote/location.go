package remote

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
)

// A locationEscaper mends the Location headers of answers. It is a transport because
// [http.Client] fails on a malformed one even when it is not to follow it.
type locationEscaper struct{ next http.RoundTripper }

func (e locationEscaper) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := e.next.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	if location := response.Header.Get("Location"); location != "" && !isMagnet(location) {
		response.Header.Set("Location", escapeLocation(location))
	}
	return response, nil
}

func isMagnet(link string) bool { return strings.HasPrefix(strings.ToLower(link), "magnet:") }

var percentSign = regexp.MustCompile(`%(?:[[:xdigit:]]{2})?`)

// escapeLocation escapes what a server should have, and drops the fragment. A query may be
// signed, so there it touches only the bytes that a request can't carry.
func escapeLocation(location string) string {
	location, _, _ = strings.Cut(location, "#")
	path, query, hasQuery := strings.Cut(location, "?")
	path = percentSign.ReplaceAllStringFunc(path, func(escape string) string {
		if escape == "%" {
			return "%25"
		}
		return escape
	})
	path = escapeBytes(path, "\"<>\\^`{|}")
	if !hasQuery {
		return path
	}
	return path + "?" + escapeBytes(query, "")
}

// escapeBytes escapes spaces, control bytes, all that is not ASCII, and the given others.
func escapeBytes(text, others string) string {
	var escaped []byte
	for _, b := range []byte(text) {
		if b <= ' ' || b > '~' || strings.IndexByte(others, b) >= 0 {
			escaped = fmt.Appendf(escaped, "%%%02X", b)
		} else {
			escaped = append(escaped, b)
		}
	}
	return string(escaped)
}
