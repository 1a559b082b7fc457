package fs

import (
	"os"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestMountLibraryGivesTheErrorOfListing(t *testing.T) {
	for _, dir := range []string{t.TempDir() + "/absent", fixture.Album(fixture.V1).Save(t)} {
		_, want := os.ReadDir(dir)
		_, err := MountLibrary(t.TempDir()+"/absent", Library{Dir: dir}, Options{})
		fixture.Same(t, "error", err, want)
	}
}
