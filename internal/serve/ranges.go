package serve

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/torrentfs/torrentfs/internal/byterange"
)

// maxRanges bounds the work of one request, since each range may cost the hashing of a piece.
const maxRanges = 200

// parseRanges reads a Range header. It returns no ranges, which means the whole file, if the
// header is absent or malformed, or asks for too many ranges or for more bytes than the file has.
func parseRanges(header string, size int64) ([]byterange.Range, error) {
	unit, list, _ := strings.Cut(header, "=")
	specs := splitList(list)
	isUsable := strings.EqualFold(unit, "bytes") && len(specs) > 0 && len(specs) <= maxRanges
	// Players ask for "0-" of every file, and would take a refusal of an empty one for a failure.
	if !isUsable || size == 0 {
		return nil, nil
	}
	var ranges []byterange.Range
	left := size
	for _, spec := range specs {
		r, ok := parseRange(spec, size)
		if !ok || r.Length() > left {
			return nil, nil
		}
		left -= r.Length()
		if r.Length() > 0 {
			ranges = append(ranges, r)
		}
	}
	if len(ranges) == 0 {
		return nil, errPastEnd
	}
	return ranges, nil
}

// parseRange reads FIRST-LAST, FIRST- or -LENGTH, and cuts it to the file.
func parseRange(spec string, size int64) (r byterange.Range, ok bool) {
	before, after, hasDash := strings.Cut(spec, "-")
	first, hasFirst := parseOffset(before)
	last, hasLast := parseOffset(after)
	switch {
	case hasDash && hasFirst && after == "":
		return byterange.Range{Start: first, End: size}, true
	case before == "" && hasLast:
		return byterange.Range{Start: max(0, size-last), End: size}, true
	case hasFirst && hasLast && first <= last:
		return byterange.Range{Start: first, End: min(last, size-1) + 1}, true
	}
	return r, false
}

// parseOffset takes a number that is too large for the largest.
func parseOffset(digits string) (offset int64, ok bool) {
	parsed, err := strconv.ParseUint(digits, 10, 63)
	if errors.Is(err, strconv.ErrRange) {
		return math.MaxInt64, true
	}
	return int64(parsed), err == nil
}

func contentRange(r byterange.Range, size int64) string {
	return fmt.Sprintf("bytes %d-%d/%d", r.Start, r.End-1, size)
}
