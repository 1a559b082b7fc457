package repair

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// postponeDanglingLinks leaves a symlink to the next round if this one makes the file that it
// leads to. A torrent that counts a symlink as its target has both as entries of one size.
func (k *task) postponeDanglingLinks() {
	if !k.InPlace || !slices.ContainsFunc(k.targets, (*target).isDanglingLink) {
		return
	}
	toBeMade := map[string]*target{}
	for _, t := range k.targetsAt(planned) {
		if t.action == create {
			toBeMade[followLinks(t.path())] = t
		}
	}
	for _, t := range k.targets {
		if t.round != k.round || !t.isDanglingLink() {
			continue
		}
		if other := toBeMade[followLinks(t.path())]; other != nil && other.file.Size() == t.file.Size() {
			t.stage = postponed
			t.awaited = other
		}
	}
}

// isDanglingLink reports whether a regular file's place has a symlink that leads to no such file.
func (t *target) isDanglingLink() bool {
	isLink := t.named != nil && t.named.Mode()&fs.ModeSymlink != 0
	return isLink && t.content == nil && t.file.LinkTarget() == ""
}

// forecastAwaited guesses at the second round: a symlink is good once its file is there.
func (t *target) forecastAwaited() {
	if t.awaited == nil {
		return
	}
	if t.awaited.stage == written {
		t.stage = presumed
		return
	}
	t.leave(cmp.Or(t.why, ErrLacking))
}

// followLinks returns the path that a path leads to, even if nothing is there yet.
func followLinks(path string) string {
	const maxLinks = 40 // as in Linux
	for range maxLinks {
		path = followDirectoryLinks(path)
		link, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(link) {
			link = filepath.Dir(path) + "/" + link // not cleaned, since ".." may follow a symlink
		}
		if resolved, err := filepath.EvalSymlinks(link); err == nil {
			return resolved
		}
		path = filepath.Clean(link)
	}
	return path
}

// followDirectoryLinks resolves those of the directories above a path that exist.
func followDirectoryLinks(path string) string {
	existing, _ := nearestExisting(filepath.Dir(path))
	resolved, err := filepath.EvalSymlinks(existing)
	if err != nil {
		return path
	}
	return filepath.Join(resolved, path[len(existing):])
}
