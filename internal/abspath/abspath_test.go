package abspath

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestAParentIsThatOfWhereASymlinkLeads(t *testing.T) {
	top, err := filepath.EvalSymlinks(t.TempDir())
	fixture.Check(t, err)
	fixture.Check(t, os.MkdirAll(top+"/disk/downloads", 0o755))
	fixture.Check(t, os.Symlink("disk/downloads", top+"/link"))
	t.Chdir(top + "/link")
	for path, want := range map[string]string{
		"x":                  "/link/x",
		"..":                 "/disk",
		"../new/x":           "/disk/new/x",
		top + "/link/../x":   "/disk/x",
		top + "/absent/../x": "/x",
	} {
		got, err := Of(path)
		fixture.Check(t, err)
		fixture.Same(t, path, got, top+want)
	}
}
