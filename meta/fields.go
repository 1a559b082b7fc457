package meta

import (
	"cmp"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/bencode"
)

// readOptionalFields reads the fields that verifying doesn't need, so a bad one is never an error.
func (p *parser) readOptionalFields() {
	top := p.document
	info := p.info
	p.Comment = p.textOf(top, "comment")
	p.CreatedBy = p.textOf(top, "created by")
	p.Encoding = p.textOf(top, "encoding")
	p.Source = p.textOf(info, "source")
	p.Publisher = cmp.Or(p.textOf(info, "publisher"), p.textOf(top, "publisher"))
	p.PublisherURL = cmp.Or(p.textOf(info, "publisher-url"), p.textOf(top, "publisher-url"))
	private, _ := integerOf(info.Get("private"))
	p.Private = private != 0
	p.readCreationDate()
	p.readTrackers()
	p.readNodes()
	seen := map[string]bool{}
	p.WebSeeds = p.urlsOf(top.Get("url-list"), seen)
	p.urlListCount = len(p.WebSeeds)
	p.WebSeeds = append(p.WebSeeds, p.urlsOf(top.Get("httpseeds"), seen)...)
}

func (p *parser) warnIgnored(key string) {
	p.warn(fmt.Sprintf("ignored a value of %q that has the wrong form", key))
}

func (p *parser) textOf(dict bencode.Value, key string) string {
	if twin := dict.Get(key + ".utf-8").Bytes(); len(twin) > 0 && utf8.Valid(twin) {
		return string(twin)
	}
	value := dict.Get(key)
	if kind := value.Kind(); kind != bencode.String && kind != bencode.Invalid {
		p.warnIgnored(key)
	}
	return p.decodeText(value.Bytes())
}

func (p *parser) decodeText(raw []byte) string {
	text, decoded := p.text.other(raw)
	if !decoded {
		p.warnUndecodable()
	}
	return text
}

// integerOf also takes a number written as a string.
func integerOf(v bencode.Value) (int64, bool) {
	if v.Kind() != bencode.String {
		return v.Int64()
	}
	n, err := strconv.ParseInt(strings.TrimSpace(string(v.Bytes())), 10, 64)
	if err != nil {
		return 0, false
	}
	return n, true
}

func (p *parser) readCreationDate() {
	const (
		millisecondsAbove = 100_000_000_000
		endOfYear9999     = 253_402_300_799 // the last that RFC 3339 can write
	)
	value := p.document.Get("creation date")
	if value.Kind() == bencode.Invalid {
		return
	}
	seconds, ok := integerOf(value)
	if !ok {
		seconds, ok = parseDate(value.Bytes())
	}
	if seconds > millisecondsAbove {
		seconds /= 1000
	}
	switch {
	case !ok || seconds > endOfYear9999:
		p.warnIgnored("creation date")
	case seconds > 0:
		p.CreationDate = time.Unix(seconds, 0).UTC()
		p.ModTime = p.CreationDate
	}
}

// parseDate returns the Unix time of a date that is written as text.
func parseDate(text []byte) (seconds int64, ok bool) {
	if len(text) > 64 {
		return 0, false
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, time.DateOnly, time.RFC1123Z} {
		if date, err := time.Parse(layout, string(text)); err == nil {
			return date.Unix(), true
		}
	}
	return 0, false
}

func (p *parser) readTrackers() {
	seen := map[string]bool{}
	for tier := range itemsOrSelf(p.document.Get("announce-list")) {
		if urls := p.urlsOf(tier, seen); len(urls) > 0 {
			p.AnnounceList = append(p.AnnounceList, urls)
		}
	}
	if urls := p.urlsOf(p.document.Get("announce"), map[string]bool{}); len(urls) > 0 {
		p.Announce = urls[0]
	} else if len(p.AnnounceList) > 0 {
		p.Announce = p.AnnounceList[0][0]
	}
}

// itemsOrSelf treats a lone value as a list of one.
func itemsOrSelf(v bencode.Value) iter.Seq[bencode.Value] {
	if kind := v.Kind(); kind == bencode.List || kind == bencode.Invalid {
		return v.Items()
	}
	return func(yield func(bencode.Value) bool) { yield(v) }
}

// urlsOf returns the strings in v, however nested, that are not blank or seen.
func (p *parser) urlsOf(v bencode.Value, seen map[string]bool) []string {
	var urls []string
	var collect func(bencode.Value)
	collect = func(v bencode.Value) {
		for item := range v.Items() {
			collect(item)
		}
		if url := p.lineOf(v); url != "" && !seen[url] {
			seen[url] = true
			urls = append(urls, url)
		}
	}
	collect(v)
	return urls
}

func (p *parser) lineOf(v bencode.Value) string { return oneLine(p.decodeText(v.Bytes())) }

// oneLine returns text trimmed and with control characters percent-encoded, so that
// it can't pass for two lines of a list.
func oneLine(text string) string {
	var line []byte
	for _, r := range strings.TrimSpace(text) {
		if !unicode.IsControl(r) {
			line = utf8.AppendRune(line, r)
			continue
		}
		for _, b := range []byte(string(r)) {
			line = appendPercent(line, b)
		}
	}
	return string(line)
}

func (p *parser) readNodes() {
	ignored := false
	for entry := range itemsOrSelf(p.document.Get("nodes")) {
		if address, ok := p.nodeOf(entry); ok {
			p.Nodes = append(p.Nodes, address)
		} else if string(entry.Raw()) != "0:" {
			ignored = true
		}
	}
	if ignored {
		p.warnIgnored("nodes")
	}
}

// nodeOf reads a list of host and port, or the string "host:port".
func (p *parser) nodeOf(entry bencode.Value) (address string, ok bool) {
	host, port := splitHostPort(p.lineOf(entry))
	i := 0
	for item := range entry.Items() {
		switch i {
		case 0:
			host = strings.Trim(p.lineOf(item), "[]")
		case 1:
			if number, ok := integerOf(item); ok {
				port = strconv.FormatInt(number, 10)
			}
		}
		i++
	}
	_, err := strconv.ParseUint(port, 10, 16)
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	return host + ":" + port, err == nil && host != ""
}

// splitHostPort stands in for package net's, so that reading a torrent links no networking
// code. It returns nothing for what is neither host:port nor [host]:port.
func splitHostPort(address string) (host, port string) {
	separator := ":"
	if rest, bracketed := strings.CutPrefix(address, "["); bracketed {
		address = rest
		separator = "]:"
	}
	host, port, found := strings.Cut(address, separator)
	if !found || strings.ContainsAny(host, "[]") {
		return "", ""
	}
	return host, port
}
