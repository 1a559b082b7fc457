package remote

import (
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
)

// maxDeliveries is how many of a mirror's latest ranges are kept in mind.
const maxDeliveries = 64

// A delivery is a range that has been read whole.
type delivery struct {
	meta.Span
	forgetRedirect func()
}

// deliveries let a mirror guess that a redirect led to wrong bytes. It is never told so, but such
// bytes are soon asked for again. A wrong guess costs one request to the redirector.
type deliveries struct {
	mu     sync.Mutex
	latest []delivery
}

func (all *deliveries) add(d delivery) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.latest = append(all.latest, d)
	if len(all.latest) > maxDeliveries {
		all.latest = slices.Delete(all.latest, 0, 1)
	}
}

// forgetRedirects forgets those by which any of a span has come before.
func (all *deliveries) forgetRedirects(span meta.Span) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, d := range all.latest {
		overlaps := d.Offset < span.Offset+span.Length && span.Offset < d.Offset+d.Length
		if d.File == span.File && overlaps {
			d.forgetRedirect()
		}
	}
}
