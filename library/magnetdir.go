package library

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/swarm"
)

const (
	// maxSearches is how many links of a directory are looked for at once. Each search ends
	// with the swarm's timeout, so links that nobody has take turns with the others.
	maxSearches = 32
	// A link that was not found is tried again after a pause that doubles between these.
	firstSearchPause, maxSearchPause = 5 * time.Second, 30 * time.Minute
)

var errNoLink = errors.New("it holds no magnet link")

func isLinkFile(name string) bool {
	return strings.EqualFold(filepath.Ext(name), ".magnet") && !strings.HasPrefix(name, "._")
}

// linkFiles are the *.magnet files of a directory that is followed. Each counts as a torrent once
// its metadata has arrived.
type linkFiles struct {
	library *Library
	dir     string
	arrived func()
	turns   chan struct{}

	mu    sync.Mutex
	files map[string]*linkFile // by path
}

type linkFile struct {
	text   string
	cancel context.CancelFunc
	entry  *clients.Entry // nil while it is looked for
}

func newLinkFiles(l *Library, dir string, arrived func()) *linkFiles {
	return &linkFiles{library: l, dir: dir, arrived: arrived, turns: make(chan struct{}, maxSearches), files: map[string]*linkFile{}}
}

// entries lists the directory, starts the search for new links, and returns what is known by now.
// It passes over the links to torrents that are there already, since a search would hold up their reads.
func (f *linkFiles) entries(torrents []*clients.Entry) (entries []*clients.Entry) {
	known := hashesOf(torrents)
	texts := map[string]string{}
	listed, _ := os.ReadDir(f.dir) // the collection says why, if that fails
	var paths []string
	for _, entry := range listed {
		if !isLinkFile(entry.Name()) {
			continue
		}
		path := filepath.Join(f.dir, entry.Name())
		text := linkInFile(path)
		if link, err := swarm.ParseMagnet(text); err == nil && known[cmp.Or(link.InfoHash, link.InfoHashV2)] {
			continue
		}
		paths = append(paths, path)
		texts[path] = text
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for path, file := range f.files {
		if text, listed := texts[path]; !listed || text != file.text {
			file.cancel()
			delete(f.files, path)
		}
	}
	for _, path := range paths {
		if f.files[path] == nil {
			f.files[path] = f.start(path, texts[path])
		}
		if entry := f.files[path].entry; entry != nil {
			entries = append(entries, entry)
		}
	}
	return entries
}

func hashesOf(entries []*clients.Entry) map[string]bool {
	hashes := map[string]bool{}
	for _, entry := range entries {
		if t := entry.Torrent; t != nil {
			hashes[t.InfoHash] = true
			hashes[cmp.Or(t.InfoHashV2, t.InfoHash)] = true
		}
	}
	return hashes
}

func (f *linkFiles) start(path, text string) *linkFile {
	ctx, cancel := context.WithCancel(f.library.life.ctx)
	file := &linkFile{text: text, cancel: cancel}
	link, err := swarm.ParseMagnet(text)
	if text == "" {
		err = errNoLink
	}
	if err != nil {
		file.entry = &clients.Entry{Path: path, Err: err}
		return file
	}
	go func() {
		entry := f.search(ctx, path, link)
		if entry == nil {
			return
		}
		entry.Path = path
		f.mu.Lock()
		file.entry = entry
		f.mu.Unlock()
		f.arrived()
	}()
	return file
}

// search returns nil only when ctx ends.
func (f *linkFiles) search(ctx context.Context, path string, link *swarm.Magnet) *clients.Entry {
	for pause := firstSearchPause; ; pause = min(2*pause, maxSearchPause) {
		entry, err := f.searchOnce(ctx, link)
		if err == nil || ctx.Err() != nil {
			return entry
		}
		if pause == firstSearchPause {
			f.library.logger.Warn("a link's torrent has not been found yet; the search goes on", "file", path, "cause", err)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
	}
}

func (f *linkFiles) searchOnce(ctx context.Context, link *swarm.Magnet) (*clients.Entry, error) {
	// One that was saved needs no turn.
	if t := f.library.savedTorrent(link); t != nil {
		return entryOfLink(link, t), nil
	}
	select {
	case f.turns <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	defer func() { <-f.turns }()
	entry, err := f.library.resolve(ctx, link, nil)
	if err == nil && f.library.life.beginWriting() {
		defer f.library.life.endWriting()
		f.library.keepTorrent(entry.Torrent)
	}
	return entry, err
}
