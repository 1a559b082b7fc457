package library

import (
	"path"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/glob"
)

// minHashDigits keeps a short name such as "1984" from being taken for the start of an info hash.
const minHashDigits = 8

// A TorrentFilter chooses torrents. One is chosen if all three fields allow it, so the zero
// value chooses all.
type TorrentFilter struct {
	// Names, unless empty, allows just the torrents whose name matches one of them, as in a
	// [Filter], or whose info hash starts with one of 8 digits or more, in either case.
	Names []string
	// Labels, unless empty, allows just the torrents that have one of them in their client.
	Labels []string
	// Completed leaves out the torrents that their client is still downloading.
	Completed bool
}

// Downloading reports whether the torrent's client recorded that it still lacks pieces of the
// selected files.
func (t *Torrent) Downloading() bool { return isDownloading(t.Entry()) }

func isDownloading(entry *clients.Entry) bool { return entry.Completed != nil && !*entry.Completed }

// Chooses reports whether the filter allows a torrent, by its client's latest record.
func (f TorrentFilter) Chooses(t *Torrent) bool { return f.choosesEntry(t.Entry()) }

func (f TorrentFilter) choosesEntry(entry *clients.Entry) bool {
	if f.Completed && isDownloading(entry) {
		return false
	}
	return f.matches(entry)
}

// matches looks only at Names and Labels.
func (f TorrentFilter) matches(entry *clients.Entry) bool {
	named := len(f.Names) == 0 || slices.ContainsFunc(f.Names, func(name string) bool { return hasName(entry, name) })
	labelled := len(f.Labels) == 0 || slices.ContainsFunc(f.Labels, func(label string) bool { return hasLabel(entry, label) })
	return named && labelled
}

func hasName(entry *clients.Entry, pattern string) bool {
	t := entry.Torrent
	isRenamedSo := entry.Hints.Root != "" && glob.Matches(pattern, path.Base(entry.Hints.Root))
	if glob.Matches(pattern, t.Name) || isRenamedSo {
		return true
	}
	if len(pattern) < minHashDigits {
		return false
	}
	digits := strings.ToLower(pattern)
	return strings.HasPrefix(t.InfoHash, digits) || strings.HasPrefix(t.InfoHashV2, digits)
}

func hasLabel(entry *clients.Entry, label string) bool { return slices.Contains(entry.Labels, label) }

// UnmatchedTorrents returns the names and labels of [Options.Choose] that no torrent of the
// inputs has.
func (l *Library) UnmatchedTorrents() TorrentFilter {
	entries := l.contents.Load().readableEntries()
	unused := func(texts []string, has func(*clients.Entry, string) bool) []string {
		return slices.DeleteFunc(slices.Clone(texts), func(text string) bool {
			return slices.ContainsFunc(entries, func(entry *clients.Entry) bool { return has(entry, text) })
		})
	}
	return TorrentFilter{Names: unused(l.options.Choose.Names, hasName), Labels: unused(l.options.Choose.Labels, hasLabel)}
}

// readableEntries returns those of all the inputs' torrents, chosen or not.
func (c *contents) readableEntries() []*clients.Entry {
	entries := make([]*clients.Entry, 0, len(c.torrents)+len(c.unchosen))
	for _, t := range c.torrents {
		entries = append(entries, t.Entry())
	}
	return append(entries, c.unchosen...)
}

// checkChoice fails if there are torrents, and the names and labels choose none of them.
func (l *Library) checkChoice() error {
	found := l.contents.Load()
	if len(found.torrents) > 0 || len(found.unchosen) == 0 {
		return nil
	}
	if slices.ContainsFunc(found.unchosen, l.options.Choose.matches) {
		return nil // They are still downloading.
	}
	return &ChoiceError{Choose: l.options.Choose, Unmatched: l.UnmatchedTorrents(), Unreadable: found.unreadable}
}

func (f TorrentFilter) choosesAll() bool { return len(f.Names)+len(f.Labels) == 0 && !f.Completed }
