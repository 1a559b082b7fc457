package remote

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
)

// maxChallenges bounds how often one request is sent again because its nonce had gone stale.
const maxChallenges = 3

// An identity is a user and password for one server. The zero value is nobody.
type identity struct {
	user *url.Userinfo
	// isDefault is for netrc's default entry, which only a server that asks for a password gets.
	isDefault bool
}

// A challenge is one way to authenticate that a server offers (RFC 9110, section 11).
type challenge struct {
	scheme string
	params map[string]string // by their names in lower case
	uses   atomic.Uint32     // Digest numbers the requests that share a nonce
}

func (c *challenge) isBasic() bool  { return strings.EqualFold(c.scheme, "Basic") }
func (c *challenge) isDigest() bool { return strings.EqualFold(c.scheme, "Digest") }

var (
	// listItem matches up to the next comma that is not in quotes.
	listItem = regexp.MustCompile(`(?:"(?:\\.|[^"\\])*"|[^,])+`)
	// parameter captures the name and the value of an item that does not start a challenge.
	parameter  = regexp.MustCompile(`^([\w*-]+)\s*=\s*"?(.*?)"?$`)
	schemeName = regexp.MustCompile(`^[\w.+-]+`)
	quotedPair = regexp.MustCompile(`\\(.)`)
)

// parseChallenges skips what it does not understand. A header may hold several challenges, and
// commas part both those and their parameters.
func parseChallenges(header http.Header) (all []*challenge) {
	for _, line := range header.Values("WWW-Authenticate") {
		for _, item := range listItem.FindAllString(line, -1) {
			item = strings.TrimSpace(item)
			if scheme := schemeName.FindString(item); scheme != "" && !parameter.MatchString(item) {
				all = append(all, &challenge{scheme: scheme, params: map[string]string{}})
				item = strings.TrimSpace(item[len(scheme):])
			}
			if match := parameter.FindStringSubmatch(item); match != nil && len(all) > 0 {
				all[len(all)-1].params[strings.ToLower(match[1])] = quotedPair.ReplaceAllString(match[2], "$1")
			}
		}
	}
	return all
}

// chooseChallenge prefers Digest, which does not reveal the password. A server that names no
// scheme is taken to want Basic.
func chooseChallenge(header http.Header) (*challenge, error) {
	offered := parseChallenges(header)
	if len(offered) == 0 {
		return &challenge{scheme: "Basic"}, nil
	}
	for _, isSupported := range []func(*challenge) bool{isSupportedDigest, (*challenge).isBasic} {
		if i := slices.IndexFunc(offered, isSupported); i >= 0 {
			return offered[i], nil
		}
	}
	var names []string
	for _, c := range offered {
		name := c.scheme
		if c.isDigest() {
			name = fmt.Sprintf("Digest (algorithm %.20q, qop %.20q)", c.params["algorithm"], c.params["qop"])
		}
		names = append(names, name)
	}
	return nil, schemeError(strings.Join(names, " or "))
}

// authorization returns the header for a request, or "". The challenge is nil if the server has sent none.
func (who identity) authorization(c *challenge, r request) string {
	isUnasked := who.isDefault && c == nil
	if who.user == nil || isUnasked {
		return ""
	}
	if c != nil && c.isDigest() {
		return digestAuthorization(c, who.user, r)
	}
	password, _ := who.user.Password()
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(who.user.Username()+":"+password))
}

// authenticate sends a request, and again if the server asks for a password in a way that we can
// meet. The host keeps the challenge that worked, so that later requests need not be sent twice.
func (c *Client) authenticate(ctx context.Context, r request, who identity) (*transfer, error) {
	h := c.hostOf(r.url)
	current := h.challenge.Load()
	for answered := 0; ; answered++ {
		authorization := who.authorization(current, r)
		t, err := c.exchange(ctx, r, authorization)
		if err != nil {
			return nil, err
		}
		if t.StatusCode != http.StatusUnauthorized {
			if answered > 0 {
				h.challenge.Store(current)
			}
			return t, nil
		}
		t.discard()
		current, err = chooseChallenge(t.Header)
		if err != nil {
			return nil, err
		}
		isStale := strings.EqualFold(current.params["stale"], "true") && answered < maxChallenges
		wouldRepeat := current.isBasic() && strings.HasPrefix(authorization, "Basic ")
		wasRefused := answered > 0 && !isStale
		if who.user == nil || wouldRepeat || wasRefused {
			return nil, statusError(t.StatusCode)
		}
	}
}
