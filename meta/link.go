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
		from = from[1:]
		target = target[1:]
	}
	return path.Clean(strings.Repeat("../", len(from)) + strings.Join(target, "/"))
}

func (f File) directoryNames() []string {
	names := strings.Split(f.Path(), "/")
	return names[:len(names)-1]
}

// resolve returns a link's target as a path from the root, and the entry that it names.
// BEP 47 counts from the root, but libtorrent before 2.0.13 counted from the link's
// directory. That reading is taken if it is the only one that leads to an entry.
func (f File) resolve(hops *int) (target []string, entry Entry, found bool) {
	var fromRoot []string
	fromHere := f.directoryNames()
	var climbs, escapes bool
	for raw := range f.dict().Get("symlink path").Items() {
		text, _ := f.t.text.name(raw.Bytes())
		if name := cleanName(text); name != "" {
			fromRoot = append(fromRoot, name)
			fromHere = append(fromHere, name)
		} else if text == ".." {
			climbs = true
			escapes = escapes || len(fromHere) == 0
			fromHere = fromHere[:max(0, len(fromHere)-1)]
		}
	}
	readings := [][]string{fromRoot, fromHere}
	switch {
	case escapes || slices.Equal(fromRoot, fromHere):
		readings = readings[:1]
	case climbs:
		// A path from the root has no use for "..", so the other reading is likelier.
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
	entry = t.Root()
	for _, name := range names {
		entry, found = entry.followLinks(hops)
		if !found {
			return Entry{}, false
		}
		entry, found = entry.Lookup(name)
		if !found {
			return Entry{}, false
		}
	}
	return entry, true
}

// followLinks returns what e leads to, which is e itself unless it is a symlink. Each link
// takes one of hops.
func (e Entry) followLinks(hops *int) (target Entry, found bool) {
	for {
		link, isFile := e.File()
		if !isFile || !link.record().link {
			return e, true
		}
		if *hops == 0 {
			return Entry{}, false
		}
		*hops--
		_, e, found = link.resolve(hops)
		if !found {
			return Entry{}, false
		}
	}
}
