package remote

import (
	"fmt"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

var escaper = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

func quote(text string) string { return `"` + escaper.Replace(text) + `"` }

func formatNetrc(logins []login) string {
	var text strings.Builder
	for _, l := range logins {
		if l.machine == "" {
			text.WriteString("default")
		} else {
			text.WriteString("machine " + quote(l.machine))
		}
		fmt.Fprintf(&text, "\n\tlogin %s password %s\n", quote(l.user), quote(l.password))
	}
	return text.String()
}

func FuzzNetrc(f *testing.F) {
	f.Add("machine a login me password s3cret\ndefault login anonymous password x", "plain")
	f.Add("# machine a\nmacdef init\nmachine b\n\nmachine c\r\n account default login \"a \\\" b\" password", `a "b" \ #c`)
	f.Add("login early machine \"\" password \"open", "\nmacdef x\n\xff")
	f.Add("machine a macdef init\ndefault login me password macro\n\n", "default")
	f.Fuzz(func(t *testing.T, text, password string) {
		logins := parseNetrc(text)
		fixture.Same(t, "written out and read again", parseNetrc(formatNetrc(logins)), logins)

		// The default entry's password goes to every server, so it must never come about by accident.
		for _, l := range logins {
			if l.machine == "" && !strings.Contains(text, "default") {
				t.Errorf("%+v is for every machine", l)
			}
		}

		// Any password can be written, and nothing that follows a finished entry changes it.
		first := []login{{"first", "me", password}, {machine: "second"}}
		got := parseNetrc(formatNetrc(first) + text)
		if len(got) < 2 || got[0] != first[0] {
			t.Errorf("got %q, want it to start with %q", got, first[0])
		}
	})
}

func TestAPasswordStaysWithItsMachine(t *testing.T) {
	for text, want := range map[string][]login{
		"machine a login me password x macdef init\ndefault password macro\n\nmachine b": {{"a", "me", "x"}, {machine: "b"}},
		"machine a login me password x # the default password is y\n":                    {{"a", "me", "x"}},
		"machine a login me password x\nmachine \"\" login other password y":             {{"a", "me", "x"}},
		"machine a login macdef password #x\n#comment\nmachine b":                        {{"a", "macdef", "#x"}, {machine: "b"}},
		"machine a login me password\n  # comment\n  x":                                  {{"a", "me", "x"}},
		"macdef init\r\nmachine macro\r\n \r\nmachine a\r\n":                             {{machine: "a"}},
	} {
		fixture.Same(t, text, parseNetrc(text), want)
	}
}
