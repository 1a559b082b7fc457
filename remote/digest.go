package remote

import (
	"cmp"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"hash"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// digestHashes are the algorithms of Digest authentication (RFC 7616). MD5 is the default.
var digestHashes = map[string]func() hash.Hash{"": md5.New, "md5": md5.New, "sha-256": sha256.New, "sha-512-256": sha512.New512_256}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// digestAlgorithm returns nil for one that is unknown.
func digestAlgorithm(c *challenge) (newHash func() hash.Hash, isSession bool) {
	name, isSession := strings.CutSuffix(strings.ToLower(c.params["algorithm"]), "-sess")
	return digestHashes[name], isSession
}

// digestProtection chooses the qop parameter. It is empty for servers that follow RFC 2069.
func digestProtection(c *challenge) (qop string, ok bool) {
	offered := strings.Fields(strings.ReplaceAll(strings.ToLower(c.params["qop"]), ",", " "))
	for _, qop := range []string{"auth", "auth-int"} {
		if slices.Contains(offered, qop) {
			return qop, true
		}
	}
	return "", len(offered) == 0
}

func isSupportedDigest(c *challenge) bool {
	newHash, _ := digestAlgorithm(c)
	_, hasProtection := digestProtection(c)
	return c.isDigest() && newHash != nil && hasProtection
}

// digestAuthorization answers a challenge for which [isSupportedDigest] holds.
func digestAuthorization(c *challenge, user *url.Userinfo, r request) string {
	return digestWithNonce(c, user, r, rand.Text())
}

func digestWithNonce(c *challenge, user *url.Userinfo, r request, clientNonce string) string {
	newHash, isSession := digestAlgorithm(c)
	sum := func(parts ...string) string {
		h := newHash()
		h.Write([]byte(strings.Join(parts, ":")))
		return hex.EncodeToString(h.Sum(nil))
	}
	var fields []string
	addQuoted := func(name, value string) { fields = append(fields, name+`="`+quoteEscaper.Replace(value)+`"`) }
	realm := c.params["realm"]
	nonce := c.params["nonce"]
	qop, _ := digestProtection(c)

	if strings.EqualFold(c.params["userhash"], "true") {
		addQuoted("username", sum(user.Username(), realm))
		fields = append(fields, "userhash=true")
	} else {
		addQuoted("username", user.Username())
	}
	addQuoted("realm", realm)
	addQuoted("nonce", nonce)
	addQuoted("uri", r.url.RequestURI())
	if algorithm := c.params["algorithm"]; algorithm != "" {
		fields = append(fields, "algorithm="+algorithm)
	}
	if opaque, ok := c.params["opaque"]; ok {
		addQuoted("opaque", opaque)
	}
	if qop != "" || isSession {
		addQuoted("cnonce", clientNonce)
	}

	password, _ := user.Password()
	secret := sum(user.Username(), realm, password)
	if isSession {
		secret = sum(secret, nonce, clientNonce)
	}
	target := []string{cmp.Or(r.method, http.MethodGet), r.url.RequestURI()}
	if qop == "auth-int" {
		target = append(target, sum()) // our requests have no body
	}
	if qop == "" {
		addQuoted("response", sum(secret, nonce, sum(target...)))
	} else {
		count := fmt.Sprintf("%08x", c.uses.Add(1))
		fields = append(fields, "qop="+qop, "nc="+count)
		addQuoted("response", sum(secret, nonce, count, clientNonce, qop, sum(target...)))
	}
	return "Digest " + strings.Join(fields, ", ")
}
