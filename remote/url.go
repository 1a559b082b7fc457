package remote

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// IsURL reports whether text starts as an HTTP or HTTPS URL does.
func IsURL(text string) bool {
	scheme, _, found := strings.Cut(text, "://")
	return found && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

// Redact returns a URL, even a malformed one, without its user, password, query and fragment.
func Redact(address string) string {
	if u, err := url.Parse(address); err == nil && u.Host != "" {
		return u.Scheme + "://" + u.Host + u.EscapedPath()
	}
	scheme, rest, found := strings.Cut(address, "://")
	if !found {
		return address
	}
	rest = rest[strings.LastIndexByte(rest, '@')+1:]
	if end := strings.IndexAny(rest, "?#"); end >= 0 {
		rest = rest[:end]
	}
	return scheme + "://" + rest
}

// Origin is [Redact] with "..." in place of the path, which may hold a passkey.
func Origin(address string) string {
	address = Redact(address)
	scheme, rest, _ := strings.Cut(address, "://")
	if host, path, _ := strings.Cut(rest, "/"); path != "" {
		return scheme + "://" + host + "/..."
	}
	return address
}

// Validate says why a text can't be used as a URL, if it can't.
func Validate(address string) error {
	_, err := parseURL(address)
	return err
}

// parseURL never passes on the parser's error, which quotes the password.
func parseURL(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	switch {
	case !IsURL(address):
		err = errors.New("only http:// and https:// URLs can be read")
	case err != nil:
		err = errors.New("the URL is malformed; write %, /, ? and # in a password or name as %25, %2F, %3F and %23")
	case u.Hostname() == "":
		err = errors.New("the URL has no host")
	default:
		return u, nil
	}
	return nil, fmt.Errorf("%s: %w", Redact(address), err)
}

func portOf(u *url.URL) string {
	if u.Scheme == "https" {
		return cmp.Or(u.Port(), "443")
	}
	return cmp.Or(u.Port(), "80")
}

func hostKey(u *url.URL) string { return strings.ToLower(u.Hostname()) + ":" + portOf(u) }

// sharesCredentials reports whether a redirect stays on the server that was named, or
// only moves it to HTTPS.
func sharesCredentials(named, next *url.URL) bool {
	same := named.Scheme == next.Scheme && portOf(named) == portOf(next)
	upgraded := next.Scheme == "https" && portOf(named) == "80" && portOf(next) == "443"
	return strings.EqualFold(named.Hostname(), next.Hostname()) && (same || upgraded)
}

// escapeName leaves only unreserved characters: some servers read + as a space, or end a name at ;.
func escapeName(name string) string { return strings.ReplaceAll(url.QueryEscape(name), "+", "%20") }

// below returns base with an escaped path added to its own. The query stays.
func below(base *url.URL, escaped string) *url.URL {
	u := *base
	if escaped != "" {
		u.RawPath = strings.TrimSuffix(base.EscapedPath(), "/") + "/" + escaped
		u.Path, _ = url.PathUnescape(u.RawPath) // both parts are well formed
	}
	return &u
}
