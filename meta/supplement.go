package meta

import (
	"bytes"
	"maps"
	"slices"
)

// A Supplement is what belongs to a torrent but is kept outside its file, as in a
// client's resume data. None of it is trusted.
type Supplement struct {
	Trackers  [][]string // in tiers
	URLList   []string   // web seeds of BEP 19
	HTTPSeeds []string   // those of BEP 17
	// PieceLayer, unless nil, is asked for the concatenated hashes of the v2 pieces of each
	// file that lacks them. They count only if they lead to the file's root.
	PieceLayer func(File) []byte
}

// With returns a torrent that also has whatever of s is new, after its own trackers and
// web seeds. Its Bytes and Document are still the file's. If nothing is new, it returns t.
func (t *Torrent) With(s Supplement) *Torrent {
	next := *t
	newTrackers := next.addTrackers(s.Trackers)
	newWebSeeds := next.addWebSeeds(s)
	newLayers := next.addLayers(s.PieceLayer)
	if newTrackers || newWebSeeds || newLayers {
		return &next
	}
	return t
}

// A urlSet is the addresses that a list has so far.
type urlSet map[string]bool

// add returns those of urls that are new, cleaned as a torrent's own are.
func (seen urlSet) add(urls []string) (fresh []string) {
	for _, url := range urls {
		url = oneLine(escapeInvalid([]byte(url)))
		if url != "" && !seen[url] {
			seen[url] = true
			fresh = append(fresh, url)
		}
	}
	return fresh
}

func (t *Torrent) addTrackers(tiers [][]string) (changed bool) {
	own := t.tiers()
	seen := urlSet{}
	seen.add(slices.Concat(own...))
	all := slices.Clone(own)
	for _, tier := range tiers {
		if fresh := seen.add(tier); fresh != nil {
			all = append(all, fresh)
		}
	}
	if len(all) == len(own) {
		return false
	}
	t.AnnounceList = all
	if t.Announce == "" {
		t.Announce = all[0][0]
	}
	return true
}

func (t *Torrent) addWebSeeds(s Supplement) (changed bool) {
	seen := urlSet{}
	seen.add(t.WebSeeds)
	urlList := seen.add(s.URLList)
	httpSeeds := seen.add(s.HTTPSeeds)
	t.WebSeeds = slices.Concat(t.WebSeeds[:t.urlListCount], urlList, t.WebSeeds[t.urlListCount:], httpSeeds)
	t.urlListCount += len(urlList)
	return urlList != nil || httpSeeds != nil
}

func (t *Torrent) addLayers(layerOf func(File) []byte) (changed bool) {
	if layerOf == nil || t.layersAbsent == 0 {
		return false
	}
	added := map[int32][]byte{}
	for f := range t.Files() {
		if f.Size() == 0 || f.layer() != nil {
			continue
		}
		if layer := layerOf(f); f.isLayer(layer) {
			added[f.index] = bytes.Clone(layer)
		}
	}
	if len(added) == 0 {
		return false
	}
	outdated := absentLayersWarning(t.layersAbsent)
	t.Warnings = slices.DeleteFunc(slices.Clone(t.Warnings), func(warning string) bool { return warning == outdated })
	t.layersAbsent -= len(added)
	if t.layersAbsent > 0 && t.Version == V2 {
		t.Warnings = append(t.Warnings, absentLayersWarning(t.layersAbsent))
	}
	maps.Copy(added, t.addedLayers)
	t.addedLayers = added
	return true
}
