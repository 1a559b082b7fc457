package repair_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

func TestRotIsMendedOnlyInItsPiecesOfAnUnchangedFile(t *testing.T) {
	made := fixture.Single(fixture.V1, "film", fixture.Leaf, fixture.Noise(4*fixture.Leaf, 1))
	for _, isEdited := range []bool{false, true} {
		dir := made.Download(t)
		path := filepath.Join(dir, "film")
		good, err := os.Stat(path)
		fixture.Check(t, err)
		fixture.Flip(t, path, 3*fixture.Leaf)
		want, err := os.ReadFile(path)
		fixture.Check(t, err)
		fixture.Flip(t, path, 0)
		if isEdited {
			fixture.Check(t, os.Chtimes(path, time.Time{}, good.ModTime().Add(time.Second)))
			want, err = os.ReadFile(path)
			fixture.Check(t, err)
		}
		rot := &repair.Rot{
			Files:  map[int]repair.RottenFile{0: {Path: path, Size: good.Size(), ModTime: good.ModTime()}},
			Pieces: func(i int) bool { return i == 0 },
		}
		options := repair.Options{Sources: verify.Options{Dirs: []string{made.Download(t)}}, InPlace: true, Rot: rot}
		result, err := repair.Run(t.Context(), fixture.Parse(t, made), dir, options)
		fixture.Check(t, err)
		got, err := os.ReadFile(path)
		fixture.Check(t, err)
		fixture.Same(t, "the file is as it should be", string(got) == string(want), true)
		fixture.Same(t, "it is refused", len(result.Left) == 1 && errors.Is(result.Left[0].Cause, repair.ErrRefused), isEdited)
	}
}
