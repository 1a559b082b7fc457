package remote

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// The values are those of RFC 7616, section 3.9.1.
func TestDigestGivesTheStandardsAnswers(t *testing.T) {
	for algorithm, want := range map[string]string{
		"MD5":     "8ca523f5e9506fed4657c9700eebdbec",
		"SHA-256": "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
	} {
		c, err := chooseChallenge(http.Header{"Www-Authenticate": {
			`Negotiate YWJj==, Basic realm="a, Digest b=\"c\"", Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=` + algorithm +
				`, nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v",opaque="a\"b"`,
		}})
		fixture.Check(t, err)
		r := request{url: &url.URL{Path: "/dir/index.html"}}
		header := digestWithNonce(c, url.UserPassword("Mufasa", "Circle of Life"), r, "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ")
		got := parseChallenges(http.Header{"Www-Authenticate": {header}})[0].params
		fixture.Same(t, algorithm, []string{got["response"], got["nc"], got["opaque"]}, []string{want, "00000001", `a"b`})
	}
}
