package usage

import (
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/verify/internal/disk"
)

// An aliasIndex finds the other paths of a file. Identities alone don't tell: a union or network
// mount shows a disk's files on a device of its own, and FUSE may number each spelling of a name
// where case is ignored.
type aliasIndex struct {
	byIdentity  map[disk.Identity][]disk.File
	byStamp     map[stamp]map[uint64][]disk.File // and then by device
	byLowerPath map[string][]disk.File
}

// A stamp is what a file keeps through any file system that shows it.
type stamp struct{ size, seconds int64 }

func stampOf(file disk.File) stamp { return stamp{file.Size, file.Modified().Unix()} }

func newAliasIndex(files []disk.File) aliasIndex {
	x := aliasIndex{map[disk.Identity][]disk.File{}, map[stamp]map[uint64][]disk.File{}, map[string][]disk.File{}}
	for _, file := range files {
		x.byIdentity[file.Identity] = append(x.byIdentity[file.Identity], file)
		byDevice := x.byStamp[stampOf(file)]
		if byDevice == nil {
			byDevice = map[uint64][]disk.File{}
			x.byStamp[stampOf(file)] = byDevice
		}
		byDevice[file.Device] = append(byDevice[file.Device], file)
		lower := strings.ToLower(file.Path)
		x.byLowerPath[lower] = append(x.byLowerPath[lower], file)
	}
	return x
}

// sameAs returns the files that are, or may be, a given one.
func (x aliasIndex) sameAs(found disk.File) []disk.File {
	same := slices.Clip(x.byIdentity[found.Identity])
	for device, files := range x.byStamp[stampOf(found)] {
		if device == found.Device {
			files = x.byLowerPath[strings.ToLower(found.Path)]
		}
		same = append(same, files...)
	}
	return same
}
