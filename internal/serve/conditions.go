package serve

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

// A file's date is its torrent's, and a name may pass to a torrent of the same date or an older
// one. So dates are trusted less here than RFC 9110 would allow.

// preconditionFails judges If-Match and If-Unmodified-Since.
func preconditionFails(header http.Header, f file) bool {
	if tags := listedTags(header, "If-Match"); len(tags) > 0 {
		return !slices.Contains(tags, "*") && !slices.Contains(tags, f.etag)
	}
	since, err := http.ParseTime(header.Get("If-Unmodified-Since"))
	return err == nil && f.modified.Unix() > since.Unix()
}

// clientHasCurrent judges If-None-Match and If-Modified-Since. A date must be the very same.
func clientHasCurrent(header http.Header, f file) bool {
	if f.etag == "" {
		return false
	}
	if tags := listedTags(header, "If-None-Match"); len(tags) > 0 {
		return slices.ContainsFunc(tags, func(tag string) bool { return tag == "*" || strings.TrimPrefix(tag, "W/") == f.etag })
	}
	since, err := http.ParseTime(header.Get("If-Modified-Since"))
	return err == nil && !f.modified.IsZero() && f.modified.Unix() == since.Unix()
}

// rangeApplies judges If-Range. A date never matches, or a client could join parts of two files.
func rangeApplies(header http.Header, f file) bool {
	wanted := header.Get("If-Range")
	return wanted == "" || wanted == f.etag
}

// listedTags may split a tag that holds a comma or a space, which none of ours does.
func listedTags(header http.Header, name string) []string {
	return splitList(strings.Join(header.Values(name), ","))
}

func splitList(list string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == ' ' || r == '\t' })
}

func httpTime(t time.Time) string { return t.UTC().Format(http.TimeFormat) }
