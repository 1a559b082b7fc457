// Package claims answers what a writer must ask before it changes a file: whose good pieces does
// this file hold? It looks at every entry that has the file's size or name, or that is found there.
package claims

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Torrent is one whose data must survive, with the places where that may be.
type Torrent struct {
	Meta    *meta.Torrent
	Sources verify.Options
}

// A Key names an entry, however many files its torrent was read from.
type Key struct {
	InfoHash string
	Index    int
}

// KeyOf returns the key of a torrent's file.
func KeyOf(t *meta.Torrent, f meta.File) Key { return Key{t.InfoHash, f.Index()} }

// An Entry is one file of one torrent.
type Entry struct {
	File    meta.File
	torrent *torrent
}

// Torrent returns the entry's torrent.
func (e Entry) Torrent() *meta.Torrent { return e.torrent.Meta }

// Key returns the entry's key.
func (e Entry) Key() Key { return KeyOf(e.torrent.Meta, e.File) }

type torrent struct {
	Torrent
	data *verify.Data // all its local copies; nil until a shared piece is in question
}

// An Index knows where the entries of some torrents lay when it was made. It is not safe for
// concurrent use.
type Index struct {
	torrents []*torrent
	bySize   map[int64][]Entry
	byName   map[string][]Entry
	users    map[fileid.ID][]Entry

	groups    map[int64]*group // by size
	queries   map[int64]int    // likewise
	goodSpans map[spanKey]digest
	// lastRead spares reading a piece again for each of its small files.
	lastRead foundPiece
	// guessed counts the bytes read and hashed to try a file as part of a damaged piece.
	guessed int64
}

// NewIndex looks for every entry by name, in each of its torrent's places. It hashes nothing.
func NewIndex(ctx context.Context, torrents []Torrent) (*Index, error) {
	x := &Index{
		bySize: map[int64][]Entry{}, byName: map[string][]Entry{}, users: map[fileid.ID][]Entry{},
		groups: map[int64]*group{}, queries: map[int64]int{}, goodSpans: map[spanKey]digest{},
	}
	for _, given := range torrents {
		t := &torrent{Torrent: given}
		x.torrents = append(x.torrents, t)
		for f := range t.Meta.Files() {
			if f.Size() > 0 {
				name := nameKey(f.Entry().Name())
				x.bySize[f.Size()] = append(x.bySize[f.Size()], Entry{f, t})
				x.byName[name] = append(x.byName[name], Entry{f, t})
			}
		}
		for _, place := range t.places() {
			if err := x.addUsers(ctx, t, place); err != nil {
				return nil, err
			}
		}
	}
	return x, nil
}

func nameKey(path string) string {
	return strings.ToLower(filename.TrimUnfinished(filepath.Base(path)))
}

// places returns each place on its own, since a look into all would end at the first that has a file.
func (t *torrent) places() (places []verify.Options) {
	base := verify.Options{Hints: t.Sources.Hints, Engine: t.Sources.Engine, AllowAbsent: true}
	if len(base.Hints.SavePaths) > 0 {
		recorded := base
		recorded.UseSavePaths = true
		places = append(places, recorded)
	}
	for _, dir := range t.Sources.Dirs {
		place := base
		place.Dirs = []string{dir}
		places = append(places, place)
	}
	return places
}

func (x *Index) addUsers(ctx context.Context, t *torrent, place verify.Options) error {
	data, err := verify.Open(t.Meta, place)
	if err != nil {
		return err
	}
	defer data.Close()
	for f := range t.Meta.Files() {
		if f.Size() == 0 {
			continue
		}
		if path := data.ReportFileByName(ctx, f).Source; path != "" {
			id := fileid.At(path)
			x.users[id] = append(x.users[id], Entry{f, t})
		}
	}
	return ctx.Err()
}

// Users returns the entries that a name or a client's record leads to a file.
func (x *Index) Users(id fileid.ID) []Entry { return x.users[id] }

func (t *torrent) open() (*verify.Data, error) {
	if t.data != nil {
		return t.data, nil
	}
	s := t.Sources
	data, err := verify.Open(t.Meta, verify.Options{
		Dirs: s.Dirs, Search: s.Search, Hints: s.Hints, Engine: s.Engine, UseSavePaths: true, AllowAbsent: true,
	})
	t.data = data
	return data, err
}

// Close lets go of the torrents' data. The claims that were found stay usable.
func (x *Index) Close() {
	for _, t := range x.torrents {
		if t.data != nil {
			t.data.Close()
			t.data = nil
		}
	}
}
