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
func readNetrc(path string) (logins []login) {
	text, _ := os.ReadFile(path)
	tokens := netrcToken.FindAllString(netrcNoise.ReplaceAllString(string(text), ""), -1)
	next := func() (token string) {
		if len(tokens) > 0 {
			token, tokens = tokens[0], tokens[1:]
		}
		if len(token) >= 2 && token[0] == '"' && token[len(token)-1] == '"' {
			return unescaper.Replace(token[1 : len(token)-1])
		}
		return token
	}
	for len(tokens) > 0 {
		switch keyword, last := next(), len(logins)-1; {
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

// credentials returns those in the URL or else, if the user gave it, those of the netrc file.
func (c *Client) credentials(u *url.URL, trusted bool) *url.Userinfo {
	if _, hasPassword := u.User.Password(); hasPassword || !trusted {
		return u.User
	}
	for _, machine := range []string{u.Host, u.Hostname(), ""} {
		for _, l := range c.logins() {
			if strings.EqualFold(l.machine, machine) && (u.User == nil || u.User.Username() == l.user) {
				return url.UserPassword(l.user, l.password)
			}
		}
	}
	return u.User
}
