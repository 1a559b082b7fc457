package serve

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/torrentfs/torrentfs/internal/tree"
)

// admit fails unless the client may use the server at all.
func (s *Server) admit(w http.ResponseWriter, r *http.Request) error {
	if s.options.Users == nil {
		if s.options.Public || isLoopbackHost(r.Host) {
			return nil
		}
		return errForeignHost
	}
	name, password, given := r.BasicAuth()
	address, _, _ := net.SplitHostPort(r.RemoteAddr)
	if given && s.options.Users.accepts(r.Context(), login{address, name, password}) {
		return nil
	}
	w.Header().Set("WWW-Authenticate", `Basic realm="torrentfs", charset="UTF-8"`)
	return errUnauthorized
}

// isLoopbackHost keeps out the pages of a site that points its own name at the loopback.
// A request of HTTP/1.0 may name no host, but a browser always does.
func isLoopbackHost(hostAndPort string) bool {
	host := (&url.URL{Host: hostAndPort}).Hostname()
	if address, err := netip.ParseAddr(host); err == nil {
		return address.IsLoopback()
	}
	return hostAndPort == "" || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

// isLocked reports whether a node is kept from the clients that were admitted.
func (s *Server) isLocked(node tree.Node) bool {
	return s.options.Users == nil && node.Secret() != tree.NoSecret
}
