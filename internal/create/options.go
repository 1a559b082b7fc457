package create

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/internal/hostport"
	"github.com/torrentfs/torrentfs/meta"
)

// Options describe a new torrent. Only Version is required, and a field that is zero is left out.
type Options struct {
	Version meta.Version
	// PieceLength is chosen to suit the content if it is 0.
	PieceLength int64
	// Name defaults to that of the content.
	Name string
	// Exclude has patterns as for library.Filter.
	Exclude []string

	Trackers [][]string // in tiers
	WebSeeds []string
	Nodes    []string // host:port
	Private  bool

	Comment, Source         string
	Publisher, PublisherURL string
	CreatedBy               string
	Date                    time.Time
}

// An OptionError says that a field of [Options] has a value that no torrent should hold.
type OptionError struct {
	Field, Value string
	Err          error
}

func (e *OptionError) Error() string { return fmt.Sprintf("%s %q: %v", e.Field, e.Value, e.Err) }

// Check returns an [*OptionError] for the first field that is wrong.
func (o *Options) Check() error {
	if !slices.Contains([]meta.Version{meta.V1, meta.V2, meta.Hybrid}, o.Version) {
		return &OptionError{"Version", string(o.Version), errors.New("it must be v1, v2 or hybrid")}
	}
	if o.PieceLength != 0 && !isPieceLength(o.PieceLength) {
		return &OptionError{"PieceLength", fmt.Sprint(o.PieceLength), errors.New("it must be a power of two from 16KiB to 1GiB, such as 256KiB or 4MiB")}
	}
	for _, field := range []struct {
		name   string
		values []string
		check  func(string) error
	}{
		{"Name", unlessEmpty(o.Name), checkName},
		{"Trackers", slices.Concat(o.Trackers...), checkTracker},
		{"WebSeeds", o.WebSeeds, checkWebSeed},
		{"Nodes", o.Nodes, checkNode},
		{"Comment", unlessEmpty(o.Comment), checkText},
		{"Source", unlessEmpty(o.Source), checkText},
		{"Publisher", unlessEmpty(o.Publisher), checkText},
		{"PublisherURL", unlessEmpty(o.PublisherURL), checkText},
	} {
		for _, value := range field.values {
			if err := field.check(value); err != nil {
				return &OptionError{field.name, value, err}
			}
		}
	}
	return nil
}

func unlessEmpty(text string) []string {
	if text == "" {
		return nil
	}
	return []string{text}
}

func checkText(text string) error {
	if !utf8.ValidString(text) {
		return errors.New("it is not valid UTF-8")
	}
	return nil
}

func checkName(name string) error {
	switch {
	case name == "." || name == ".." || strings.Contains(name, "/"):
		return errors.New("it must be the name of a file or directory, not a path")
	case strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("it holds a control character")
	case len(name) > filename.Max:
		return fmt.Errorf("it is longer than %d bytes", filename.Max)
	}
	return checkText(name)
}

func checkTracker(text string) error {
	address, ok := parseURL(text, "http", "https", "udp", "ws", "wss")
	if !ok {
		return errors.New("it must be an http, https, udp, ws or wss URL without blanks, such as https://tracker.example/announce")
	}
	if address.Scheme == "udp" && address.Port() == "" {
		return errors.New("a UDP tracker needs a port, as in udp://tracker.example:6969")
	}
	return nil
}

func checkWebSeed(text string) error {
	if _, ok := parseURL(text, "http", "https", "ftp"); !ok {
		return errors.New("it must be an http, https or ftp URL, with %20 for a blank, such as https://mirror.example/pub/")
	}
	return nil
}

func parseURL(text string, schemes ...string) (address *url.URL, ok bool) {
	address, err := url.Parse(text)
	if err != nil || !isOneWord(text) {
		return nil, false
	}
	hasGoodPort := address.Port() == "" || hostport.Valid(address.Host)
	return address, slices.Contains(schemes, address.Scheme) && address.Hostname() != "" && hasGoodPort
}

func checkNode(text string) error {
	if !hostport.Valid(text) || !isOneWord(text) || strings.Contains(text, "/") {
		return errors.New("it must be a host and a port, such as router.example:6881 or [2001:db8::1]:6881")
	}
	return nil
}

func isOneWord(text string) bool {
	hasBlank := strings.ContainsFunc(text, unicode.IsSpace)
	hasControl := strings.ContainsFunc(text, unicode.IsControl)
	return utf8.ValidString(text) && !hasBlank && !hasControl
}
