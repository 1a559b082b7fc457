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
	// netrcToken matches white space and lines of comment, and captures the token after them.
	netrcToken = regexp.MustCompile(`^(?:[^\S\n]*\n(?:[ \t]*#.*)?)*\s*("(?:\\.|[^"\\])*"|\S*)`)
	unescaper  = strings.NewReplacer(`\"`, `"`, `\\`, `\`, `\n`, "\n", `\r`, "\r", `\t`, "\t")
)

// readNetrc takes a file that can't be read for an empty one: the server's 401 says what is lacking.
func readNetrc(path string) []login {
	text, _ := os.ReadFile(path)
	return parseNetrc(string(text))
}

// parseNetrc skips what it does not understand.
func parseNetrc(text string) (logins []login) {
	s := netrcScanner{rest: text}
	entry := &login{} // takes the fields that belong to no entry
	for s.rest != "" {
		keyword := s.token()
		switch keyword {
		case "machine":
			entry = &login{}
			if name := s.token(); name != "" {
				logins = append(logins, login{machine: name})
				entry = &logins[len(logins)-1]
			}
		case "default":
			logins = append(logins, login{})
			entry = &logins[len(logins)-1]
		case "login":
			entry.user = s.token()
		case "password":
			entry.password = s.token()
		case "account":
			s.token()
		case "macdef":
			s.skipMacro()
		default:
			if strings.HasPrefix(keyword, "#") {
				s.skipLine()
			}
		}
	}
	return logins
}

type netrcScanner struct{ rest string }

// token returns the next word or quoted string, or "" at the end.
func (s *netrcScanner) token() string {
	match := netrcToken.FindStringSubmatch(s.rest)
	s.rest = s.rest[len(match[0]):]
	return unquote(match[1])
}

// skipLine returns the rest of the line.
func (s *netrcScanner) skipLine() string {
	line, rest, _ := strings.Cut(s.rest, "\n")
	s.rest = rest
	return line
}

// skipMacro skips a macro's name and its body, which ends at an empty line.
func (s *netrcScanner) skipMacro() {
	s.skipLine()
	for {
		line := s.skipLine()
		if strings.TrimSpace(line) == "" {
			return
		}
	}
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
func (c *Client) credentials(u *url.URL, trusted bool) identity {
	if _, hasPassword := u.User.Password(); hasPassword || !trusted {
		return identity{user: u.User}
	}
	for _, machine := range []string{u.Host, u.Hostname(), ""} {
		for _, l := range c.logins() {
			userFits := u.User == nil || u.User.Username() == l.user
			if userFits && strings.EqualFold(l.machine, machine) {
				return identity{user: url.UserPassword(l.user, l.password), isDefault: machine == ""}
			}
		}
	}
	return identity{user: u.User}
}
