package usage

import (
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

func orphansOf(t *testing.T, d *disk.Disk, made *fixture.Torrent, data, dir string, keep Keep) (Orphans, error) {
	t.Helper()
	places := copies.NewShared(d, hashing.NewPool(1)).Places(fixture.Parse(t, made), copies.Where{Dirs: []string{data}}, new(atomic.Int64))
	return Scan{Disk: d, Began: time.Now(), StallTimeout: time.Minute}.Orphans(t.Context(), dir, []*copies.Places{places}, keep)
}

func TestAFileIsKnownThroughOtherMountsAndSpellings(t *testing.T) {
	file := func(path string, device, inode uint64, size int64) disk.File {
		return disk.File{Path: path, Identity: disk.Identity{Device: device, Inode: inode}, Size: size}
	}
	used := file("/pool/a", 1, 1, 100)
	for other, isSame := range map[disk.File]bool{
		file("/bound/a", 1, 1, 100): true,
		file("/disk1/a", 2, 7, 100): true,
		file("/Pool/A", 1, 2, 100):  true,
		file("/pool/b", 1, 2, 100):  false,
		file("/disk1/b", 2, 1, 101): false,
	} {
		fixture.Same(t, other.Path, len(newAliasIndex([]disk.File{other}).sameAs(used)) > 0, isSame)
	}
}

func TestAFileThatIsNewerThanTheRecordsIsNoOrphan(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	stray := fixture.Put(t, dir+"/stray", []byte("x"))
	info, err := os.Stat(stray)
	fixture.Check(t, err)
	for offset, want := range map[time.Duration][]string{time.Hour: {stray}, -time.Hour: nil} {
		found, err := orphansOf(t, disk.New(false), made, dir, dir, Keep{ChangedSince: info.ModTime().Add(offset)})
		fixture.Check(t, err)
		fixture.Same(t, "orphans", found.Paths, want)
	}
}

func TestADiskThatHangsGivesNoList(t *testing.T) {
	made := fixture.Album(fixture.V1)
	data := made.Download(t)
	dir := t.TempDir()
	fixture.Put(t, dir+"/stray", []byte("x"))
	for _, hanging := range []string{data, dir} {
		synctest.Test(t, func(t *testing.T) {
			answer := make(chan struct{})
			defer close(answer)
			d := disk.New(false)
			d.BeforeLookup = func(path string) {
				if strings.HasPrefix(path, hanging) {
					<-answer
				}
			}
			found, err := orphansOf(t, d, made, data, dir, Keep{})
			fixture.FailsWith(t, err, "does not answer")
			fixture.Same(t, "orphans", found.Paths, nil)
		})
	}
}
