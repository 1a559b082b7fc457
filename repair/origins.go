package repair

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/torrentfs/torrentfs/verify"
)

// An Origin is a place that written bytes came from.
type Origin struct {
	// Place is a directory, or a mirror's name without the file's own path.
	Place string
	// Fetched is whether it is on the network.
	Fetched bool
	Bytes   int64
}

// origins counts bytes by where they came from. It is safe for concurrent use.
type origins struct {
	dirs []string
	mu   sync.Mutex
	all  []Origin
}

func (o *origins) count(e verify.Extent) {
	place := o.placeOf(e)
	o.mu.Lock()
	defer o.mu.Unlock()
	i := slices.IndexFunc(o.all, func(known Origin) bool { return known.Place == place })
	if i < 0 {
		i = len(o.all)
		o.all = append(o.all, Origin{Place: place, Fetched: e.Fetched})
	}
	o.all[i].Bytes += e.Length
}

func (o *origins) placeOf(e verify.Extent) (place string) {
	for _, dir := range o.dirs {
		if strings.HasPrefix(e.Source+"/", strings.TrimSuffix(dir, "/")+"/") && len(dir) > len(place) {
			place = dir
		}
	}
	if place != "" {
		return place
	}
	place = e.Source
	for range strings.Count(e.File.Path(), "/") + 1 {
		if cut := strings.LastIndexByte(place, filepath.Separator); cut > 0 && place[cut-1] != '/' {
			place = place[:cut]
		}
	}
	return place
}
