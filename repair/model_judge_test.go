package repair_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// The judge shares no code with the product. It knows what each file should hold, and works out the
// pieces by itself.

func digestOf(data []byte) [sha256.Size]byte { return sha256.Sum256(data) }

// A snapshot is the files and symlinks under a directory, by path.
type snapshot map[string]seenFile

type seenFile struct {
	// data is read through a symlink too.
	data      []byte
	isSymlink bool
	inode     uint64
	modified  int64
}

// takeSnapshot passes over what vanishes meanwhile.
func takeSnapshot(dir string) snapshot {
	s := snapshot{}
	_ = filepath.WalkDir(dir, func(at string, _ fs.DirEntry, _ error) error {
		info, err := os.Lstat(at)
		if err != nil || info.IsDir() {
			return nil
		}
		data, _ := os.ReadFile(at) // a symlink may lead to no file
		s[strings.TrimPrefix(at, dir+"/")] = seenFile{data, !info.Mode().IsRegular(), info.Sys().(*syscall.Stat_t).Ino, info.ModTime().UnixNano()}
		return nil
	})
	return s
}

func (s snapshot) paths() []string { return slices.Sorted(maps.Keys(s)) }

func (s snapshot) String() string {
	var lines []string
	for _, at := range s.paths() {
		if !strings.HasPrefix(at, "backup/") {
			lines = append(lines, fmt.Sprintf("%s: %d bytes, content %.2x", at, len(s[at].data), digestOf(s[at].data)))
		}
	}
	return strings.Join(lines, "\n")
}

// changedSince returns the paths that came, went or were changed in any way.
func (s snapshot) changedSince(before snapshot) (paths []string) {
	all := maps.Clone(before)
	maps.Copy(all, s)
	for _, at := range all.paths() {
		now := s[at]
		old := before[at]
		isSameFile := now.inode == old.inode && now.modified == old.modified
		if !isSameFile || !now.isSymlink && !bytes.Equal(now.data, old.data) {
			paths = append(paths, at)
		}
	}
	return paths
}

// A span is one file's part of a piece.
type span struct{ file, start, end int }

func (d *download) pieces() (pieces [][]span) {
	filled := 0
	for i, f := range d.Files {
		if d.format != fixture.V1 {
			filled = 0
		}
		for start := 0; start < len(f.Data); {
			if filled == 0 {
				pieces = append(pieces, nil)
			}
			end := min(len(f.Data), start+d.pieceLength-filled)
			last := len(pieces) - 1
			pieces[last] = append(pieces[last], span{i, start, end})
			filled = (filled + end - start) % d.pieceLength
			start = end
		}
	}
	return pieces
}

func (d *download) isHeldBy(data []byte, s span) bool {
	return len(data) >= s.end && bytes.Equal(data[s.start:s.end], d.Files[s.file].Data[s.start:s.end])
}

func (d *download) isZeros(s span) bool {
	return len(bytes.Trim(d.Files[s.file].Data[s.start:s.end], "\x00")) == 0
}

func (d *download) hasPieceOfZeros() bool {
	return slices.ContainsFunc(slices.Concat(d.pieces()...), d.isZeros)
}

// readOwnFile returns the i'th file as its client finds it.
func (d *download) readOwnFile(dir string, i int) []byte {
	data, _ := os.ReadFile(filepath.Join(dir, d.ownPath(i))) // it may be absent
	return data
}

// isAnywhere reports whether a file outside the backups holds a span. Unless 0, that file must have a size.
func (s snapshot) isAnywhere(d *download, wanted span, size int) bool {
	for at, f := range s {
		hasSize := size == 0 || len(f.data) == size
		if hasSize && !strings.HasPrefix(at, "backup/") && d.isHeldBy(f.data, wanted) {
			return true
		}
	}
	return false
}

// A goodSpan is part of a piece that was good before a run.
type goodSpan struct {
	span
	download *download
	// inOwnFile is whether all of the piece was where the client looks for it.
	inOwnFile bool
}

// A judge holds a seedbox to the rules, at any moment of a run.
type judge struct {
	box     *seedbox
	dir     string
	inPlace bool
	before  snapshot
	good    []goodSpan
}

func newJudge(b *seedbox, dir string, inPlace bool) *judge {
	j := &judge{box: b, dir: dir, inPlace: inPlace, before: takeSnapshot(dir)}
	for _, d := range b.downloads {
		for _, piece := range d.pieces() {
			j.noteIfGood(d, piece)
		}
	}
	return j
}

// noteIfGood takes a piece whose parts are in the client's files. One may be in any other file of the right size.
func (j *judge) noteIfGood(d *download, piece []span) {
	strays := slices.DeleteFunc(slices.Clone(piece), func(s span) bool { return d.isHeldBy(d.readOwnFile(j.dir, s.file), s) })
	if len(strays) > 1 {
		return
	}
	if len(strays) == 1 && !j.before.isAnywhere(d, strays[0], len(d.Files[strays[0].file].Data)) {
		return
	}
	for _, s := range piece {
		if !d.isZeros(s) {
			j.good = append(j.good, goodSpan{s, d, len(strays) == 0})
		}
	}
}

// faults returns what is wrong with the disk as it is now.
func (j *judge) faults() (faults []string) {
	now := takeSnapshot(j.dir)
	ownFiles := map[string][]byte{}
	for _, g := range j.good {
		d := g.download
		own := d.ownPath(g.file)
		if ownFiles[own] == nil {
			ownFiles[own] = d.readOwnFile(j.dir, g.file)
		}
		fault := ""
		if !now.isAnywhere(d, g.span, 0) {
			fault = "lost"
		} else if g.inOwnFile && !d.isHeldBy(ownFiles[own], g.span) {
			fault = "no longer in the client's file"
		}
		if fault != "" {
			faults = append(faults, fmt.Sprintf("%s: bytes %d to %d of %s of torrent %d", fault, g.start, g.end, own, slices.Index(j.box.downloads, d)))
		}
	}
	for _, at := range now.changedSince(j.before) {
		if fault := j.faultOfChange(at, now); fault != "" {
			faults = append(faults, fault+": "+at)
		}
	}
	return faults
}

func (j *judge) faultOfChange(at string, now snapshot) string {
	f, exists := now[at]
	// A new empty file may be mended for another entry of its name.
	mayBeMended := f.inode == j.before[at].inode || exists && j.box.hasEmptyEntry(path.Base(at))
	switch {
	case strings.HasPrefix(at, "backup/"):
		return "a source was changed"
	case j.inPlace && mayBeMended:
		return ""
	case !j.inPlace && strings.HasPrefix(at, "library/"):
		return "changed outside the directory"
	case isPartName(at) && !j.box.mayBeOwnPart(at, j.before[at].data):
		return "a stranger's part was changed"
	case isPartName(at):
		return ""
	case !exists:
		return "removed"
	case !j.box.isWholeFile(f.data):
		return "named and not whole"
	}
	return ""
}

func isPartName(at string) bool {
	return slices.Contains([]string{".part", ".!qB", ".!ut", ".bc!", ".!bt"}, path.Ext(at)) || strings.Contains(at, "/.unwanted/")
}

// mayBeOwnPart reports whether a part has no data, or has something of an entry of its name.
func (b *seedbox) mayBeOwnPart(at string, data []byte) bool {
	written := bytes.TrimRight(data, "\x00")
	name := strings.TrimSuffix(path.Base(at), path.Ext(at))
	for _, d := range b.downloads {
		for _, s := range slices.Concat(d.pieces()...) {
			f := d.Files[s.file]
			hasName := name == path.Base(f.Path) || name == path.Base(d.ownPath(s.file))
			hasSomething := d.isHeldBy(data, s) || bytes.HasPrefix(f.Data, written)
			if hasName && hasSomething && len(data) <= len(f.Data) {
				return true
			}
		}
	}
	return len(written) == 0
}

func (b *seedbox) hasEmptyEntry(name string) bool {
	for _, d := range b.downloads {
		for i, f := range d.Files {
			if len(f.Data) == 0 && path.Base(d.ownPath(i)) == name {
				return true
			}
		}
	}
	return false
}

func (b *seedbox) isWholeFile(data []byte) bool {
	return slices.ContainsFunc(b.downloads, func(d *download) bool {
		return slices.ContainsFunc(d.Files, func(f fixture.File) bool { return bytes.Equal(f.Data, data) })
	})
}
