package usage

import (
	"context"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// Keep is what is needed beside the torrents' content; see the exported OrphanOptions.
type Keep struct {
	Files, Dirs, Names []string
	ChangedSince       time.Time
}

// spareKept spares what is needed although it is no entry's file.
func (s Scan) spareKept(ctx context.Context, c *candidates, keep Keep) error {
	files, err := s.identities(ctx, keep.Files)
	if err != nil {
		return err
	}
	dirs, err := s.identities(ctx, keep.Dirs)
	if err != nil {
		return err
	}
	names := map[locate.Likeness]bool{}
	for _, name := range keep.Names {
		names[locate.LikenessOf(name)] = true
	}
	kept := keptDirs{Scan: s, candidates: c, given: dirs, known: map[string]bool{}}
	for _, file := range c.left() {
		isInKeptDir, err := kept.holds(ctx, file.Path)
		if err != nil {
			return err
		}
		isNew := !keep.ChangedSince.IsZero() && file.Changed().After(keep.ChangedSince)
		isKept := isInKeptDir || files[file.Identity]
		hasKeptName := isClientsName(file.Path) || hasComponent(file.Path, names)
		if isNew || isKept || hasKeptName {
			c.spared[file.Identity] = true
		}
	}
	return nil
}

// identities passes over the paths at which there is nothing.
func (s Scan) identities(ctx context.Context, paths []string) (map[disk.Identity]bool, error) {
	found := map[disk.Identity]bool{}
	for _, path := range paths {
		file, err := s.stat(ctx, path)
		if stall.Inconclusive(ctx, err) {
			return nil, err
		}
		if err == nil {
			found[file.Identity] = true
		}
	}
	return found, nil
}

// isClientsName reports whether a path is one that clients give what is unfinished, deselected or
// their own. It may be of a torrent that is not saved yet, or in a directory that no record names.
// rtorrent drops a torrent when the file that it was loaded from goes.
func isClientsName(file string) bool {
	dir, name := path.Split(file)
	isIncomplete := filename.IsUnfinished(name) || disk.IsPartFileName(name)
	isDeselected := strings.Contains(strings.ToLower(dir), "/"+filename.UnwantedDir+"/")
	isTorrent := filename.IsTorrent(name) || strings.HasSuffix(name, ".magnet")
	return isIncomplete || isDeselected || isTorrent
}

func hasComponent(path string, names map[locate.Likeness]bool) bool {
	return slices.ContainsFunc(strings.Split(path, "/")[1:], func(name string) bool { return names[locate.LikenessOf(name)] })
}

// keptDirs tells which files lie in one of Keep.Dirs.
type keptDirs struct {
	Scan
	*candidates
	given map[disk.Identity]bool
	known map[string]bool // whether a path is one of them
}

// holds is true of a file in such a directory, and of one further down unless a directory between
// holds content or is the one that was asked about.
func (k keptDirs) holds(ctx context.Context, file string) (bool, error) {
	for dir := path.Dir(file); ; dir = path.Dir(dir) {
		if _, isKnown := k.known[dir]; !isKnown {
			found, err := k.stat(ctx, dir)
			if stall.Inconclusive(ctx, err) {
				return false, err
			}
			k.known[dir] = err != nil || k.given[found.Identity]
		}
		if k.known[dir] || k.holdsContent[dir] || dir == k.top {
			return k.known[dir], nil
		}
	}
}
