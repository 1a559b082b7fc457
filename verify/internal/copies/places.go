package copies

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/search"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// The bytes that may be hashed on wrong guesses, beyond a multiple of the torrent's size.
const (
	straysBudget = 256 << 20
	searchBudget = 8 << 30
)

// Shared is what the torrents of one engine have in common.
type Shared struct {
	Disk     *disk.Disk
	pool     *hashing.Pool
	listings locate.Listings
	trees    search.Trees
}

// NewShared returns the common part of many Places.
func NewShared(d *disk.Disk, pool *hashing.Pool) *Shared {
	return &Shared{Disk: d, pool: pool, trees: search.Trees{Disk: d}}
}

// Where says where a torrent's data may be.
type Where struct {
	// Recorded and Dirs are clean, absolute paths, and are tried in that order. Recorded
	// ones are a client's, so it is no mistake if they hold nothing.
	Recorded, Dirs []string
	Hints          locate.Hints
	Search         bool
}

// Places are the steps by which a torrent's files are looked for, cheapest and best first.
type Places struct {
	torrent *meta.Torrent
	where   Where
	pool    *hashing.Pool
	hashed  *atomic.Int64
	finders []*locate.Finder // of Recorded, then of Dirs
	steps   []step
	samples sync.Map // sampleKey: sample
}

type step struct {
	find func(disk.Lookup, meta.File) ([]source.Copy, error)
	rank int32
}

// Places returns the steps for one torrent. It touches no disk.
func (s *Shared) Places(t *meta.Torrent, where Where, hashed *atomic.Int64) *Places {
	p := &Places{torrent: t, where: where, pool: s.pool, hashed: hashed}
	parts := &disk.PartFiles{Torrent: t}
	paths := slices.Concat(where.Recorded, where.Dirs)
	if len(paths) == 0 {
		return p
	}
	for i, path := range paths {
		hints := where.Hints
		hints.InSavePath = i < len(where.Recorded)
		finder := locate.NewFinder(s.Disk, &s.listings, parts, path, hints)
		rank := int32(i) * locate.MaxRank
		p.finders = append(p.finders, finder)
		p.steps = append(p.steps, step{finder.Quick, rank}, step{finder.Thorough, rank})
	}
	options := search.Options{
		Tree: search.Strays(s.Disk, t, p.roots), Pool: s.pool, PartFiles: parts, Hashed: hashed, Named: p.named,
		Budget: straysBudget + 4*t.TotalSize,
	}
	if where.Search { // which includes the strays
		options.Tree = s.trees.Under(paths)
		options.Budget = searchBudget + t.TotalSize
	}
	byHash := search.New(options)
	rank := int32(len(paths)) * locate.MaxRank
	p.steps = append(p.steps, step{byHash.Quick, rank}, step{byHash.Thorough, rank})
	return p
}

// IsEmpty reports whether there is nowhere to look.
func (p *Places) IsEmpty() bool { return len(p.steps) == 0 }

// byName returns how many of the steps hash nothing.
func (p *Places) byName() int { return 2 * len(p.finders) }

func (p *Places) roots(lookup disk.Lookup) (all []string) {
	for _, finder := range p.finders {
		roots, _ := finder.Roots(lookup)
		all = append(all, roots...)
	}
	return all
}

func (p *Places) named(lookup disk.Lookup, f meta.File) (all []source.Copy) {
	for _, finder := range p.finders {
		copies, _ := finder.Thorough(lookup, f)
		all = append(all, copies...)
	}
	return all
}

// promote makes a guess sure if the file's own pieces match in it, unless there is a sure copy.
func (p *Places) promote(lookup disk.Lookup, f meta.File, found *Found) {
	for i, c := range found.Copies {
		if _, sure := found.Best(); sure {
			return
		}
		if !c.IsFile() {
			continue
		}
		w := &hashing.Worker{Pool: p.pool, Context: lookup.Context, ReadOptions: lookup.ReadOptions()}
		result, err := p.Sample(hashing.Probe{Worker: w, Torrent: p.torrent, Hashed: p.hashed}, f, c)
		if err == nil && result == hashing.Matches {
			found.Copies[i].Match = source.Sure
		}
	}
}

type sampleKey struct {
	file meta.File
	path string
}

type sample struct {
	location source.Location // as it was then
	result   hashing.SampleResult
}

// Sample hashes some of a file's own pieces in a copy, once for as long as that stays the
// same. It fails only inconclusively.
func (p *Places) Sample(probe hashing.Probe, f meta.File, c source.Copy) (hashing.SampleResult, error) {
	key := sampleKey{f, c.Name()}
	if known, ok := p.samples.Load(key); ok && known.(sample).location == c.Location {
		return known.(sample).result, nil
	}
	result, err := probe.Sample(f, c, f.Size()+Excess(c, f))
	if err == nil {
		p.samples.Store(key, sample{c.Location, result})
	}
	return result, err
}

// A Miss is a path of the user's that seems to hold none of the content.
type Miss struct {
	Path  string
	Tried []string // where the first file was expected
}

// Misses looks for a sample of the files under each of Dirs.
func (p *Places) Misses(lookup disk.Lookup) (misses []Miss) {
	for i, dir := range p.where.Dirs {
		if tried := p.finders[len(p.where.Recorded)+i].NoneFound(lookup); tried != nil {
			misses = append(misses, Miss{dir, tried})
		}
	}
	return misses
}
