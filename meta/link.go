package meta

import (
	"path"
	"slices"
	"strings"
)

// maxLinkHops is how many symlinks a target may lead through, as on Linux.
const maxLinkHops = 40

// LinkTarget returns a symlink's target, relative to its directory and never
// outside the content's root. It is "" for a regular file.
func (f File) LinkTarget() string {
	if !f.record().link {
		return ""
	}
	hops := maxLinkHops
	target, _, _ := f.resolve(&hops)
	from := f.directoryNames()
	for len(from) > 0 && len(target) > 0 && from[0] == target[0] {
		from, target = from[1:], target[1:]
	}
	return path.Clean(strings.Repeat("../", len(from)) + strings.Join(target, "/"))
}

func (f File) directoryNames() []string {
	names := strings.Split(f.Path(), "/")
	return names[:len(names)-1]
}

// resolve returns a link's target as a path from the root, and the entry that it names.
// BEP 47 counts from the root, but libtorrent before 2.0.13 counted from the link's
// directory, so that reading is taken if only it leads somewhere.
func (f File) resolve(hops *int) (target []string, entry Entry, found bool) {
	var fromRoot []string
	fromHere, climbs, escapes := f.directoryNames(), false, false
	for raw := range f.dict().Get("symlink path").Items() {
		text, _ := f.t.text.name(raw.Bytes())
		if name := cleanName(text); name != "" {
			fromRoot, fromHere = append(fromRoot, name), append(fromHere, name)
		} else if text == ".." {
			climbs, escapes = true, escapes || len(fromHere) == 0
			fromHere = fromHere[:max(0, len(fromHere)-1)]
		}
	}
	readings := [][]string{fromRoot, fromHere}
	switch {
	case escapes || slices.Equal(fromRoot, fromHere):
		readings = readings[:1]
	case climbs: // which a path from the root has no reason to do
		slices.Reverse(readings)
	}
	for _, names := range readings {
		if entry, found := f.t.walk(names, hops); found && entry != f.Entry() {
			return names, entry, true
		}
	}
	return fromRoot, Entry{}, false
}

// walk is [Torrent.Lookup], but goes through symlinks to directories.
func (t *Torrent) walk(names []string, hops *int) (entry Entry, found bool) {
	entry, found = t.Root(), true
	for _, name := range names {
		for link, isFile := entry.File(); isFile && link.record().link; link, isFile = entry.File() {
			if *hops--; *hops < 0 {
				return Entry{}, false
			}
			if _, entry, found = link.resolve(hops); !found {
				return Entry{}, false
			}
		}
		if entry, found = entry.Lookup(name); !found {
			break
		}
	}
	return entry, found
}
