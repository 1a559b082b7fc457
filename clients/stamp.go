package clients

import (
	"hash/maphash"
	"os"
	"slices"
)

// A stamp tells whether a file, or a value in a database, is still what was read.
type stamp struct {
	file os.FileInfo // nil for a value, or a file that is absent
	size int64
	hash uint64 // of a value
}

var stampSeed = maphash.MakeSeed()

func stampOfBytes(value []byte) stamp { return stamp{hash: maphash.Bytes(stampSeed, value)} }

func stampOfFile(path string) (stamp, error) {
	info, err := os.Stat(path)
	if err != nil {
		return stamp{}, err
	}
	return stamp{file: info, size: info.Size()}, nil
}

func stampsOfFiles(paths []string) []stamp {
	stamps := make([]stamp, len(paths))
	for i, path := range paths {
		stamps[i], _ = stampOfFile(path) // an absent file gets the zero stamp
	}
	return stamps
}

func (s stamp) same(other stamp) bool {
	if s.file == nil || other.file == nil {
		return s == other
	}
	if !os.SameFile(s.file, other.file) || s.file.Mode() != other.file.Mode() {
		return false
	}
	return s.size == other.size && s.file.ModTime().Equal(other.file.ModTime())
}

func sameStamps(a, b []stamp) bool { return slices.EqualFunc(a, b, stamp.same) }
