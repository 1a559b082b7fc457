package remote

import (
	"net/url"
	"os"
	"regexp"
	"strings"
)

// A login is an entry of a netrc file. The default one has no machine.
type login struct{ machine, user, password string }

var (
	// netrcNoise is comment lines, and macros, which end at an empty line.
	netrcNoise = regexp.MustCompile(`(?m)^[ \t]*#.*$|^[ \t]*macdef\s.*(\n.*\S.*)*`)
	netrcToken = regexp.MustCompile(`"(\\.|[^"\\])*"|\S+`)
	unescaper  = strings.NewReplacer(`\"`, `"`, `\\`, `\`, `\n`, "\n", `\r`, "\r", `\t`, "\t")
)

// readNetrc takes a file that can't be read for an empty one: the server's 401 says what is lacking.
func readNetrc(path string) []login {
	text, _ := os.ReadFile(path)
	return parseNetrc(string(text))
}

// parseNetrc skips what it does not understand.
func parseNetrc(text string) (logins []login) {
	tokens := netrcToken.FindAllString(netrcNoise.ReplaceAllString(text, ""), -1)
	next := func() string {
		if len(tokens) == 0 {
			return ""
		}
		token := tokens[0]
		tokens = tokens[1:]
		return unquote(token)
	}
	for len(tokens) > 0 {
		keyword := next()
		last := len(logins) - 1
		switch {
		case keyword == "machine":
			if name := next(); name != "" {
				logins = append(logins, login{machine: name})
			}
		case keyword == "default":
			logins = append(logins, login{})
		case keyword == "login" && last >= 0:
			logins[last].user = next()
		case keyword == "password" && last >= 0:
			logins[last].password = next()
		case keyword == "account":
			next()
		}
	}
	return logins
}

func unquote(token string) string {
	inner, opens := strings.CutPrefix(token, `"`)
	inner, closes := strings.CutSuffix(inner, `"`)
	if opens && closes {
		return unescaper.Replace(inner)
	}
	return token
}

// credentials returns those in the URL or else, if the user gave it, those of the netrc file.
func (c *Client) credentials(u *url.URL, trusted bool) *url.Userinfo {
	if _, hasPassword := u.User.Password(); hasPassword || !trusted {
		return u.User
	}
	for _, machine := range []string{u.Host, u.Hostname(), ""} {
		for _, l := range c.logins() {
			userFits := u.User == nil || u.User.Username() == l.user
			if userFits && strings.EqualFold(l.machine, machine) {
				return url.UserPassword(l.user, l.password)
			}
		}
	}
	return u.User
}
