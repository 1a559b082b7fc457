package meta_test

import (
	"io/fs"
	"path"
	"strings"
	"testing"
	"unicode"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

func parse(t *testing.T, made *fixture.Torrent, options ...meta.Option) *meta.Torrent {
	t.Helper()
	torrent, err := meta.Parse(made.Bytes(), options...)
	fixture.Check(t, err)
	checkInvariants(t, torrent)
	return torrent
}

func paths(torrent *meta.Torrent) (all []string) {
	for f := range torrent.Files() {
		all = append(all, f.Path())
	}
	return all
}

// checkInvariants asserts what the package promises of any torrent it accepts.
func checkInvariants(t *testing.T, torrent *meta.Torrent) {
	t.Helper()
	seen := map[string]bool{}
	var total int64
	for f := range torrent.Files() {
		name := f.Path()
		if seen[name] || name == "." || !fs.ValidPath(name) || strings.ContainsFunc(name, unicode.IsControl) {
			t.Fatalf("path %q is repeated or not confined", name)
		}
		seen[name] = true
		for component := range strings.SplitSeq(name, "/") {
			if len(component) > 255 {
				t.Fatalf("component of %d bytes", len(component))
			}
		}
		entry, _ := torrent.Lookup(name)
		if found, _ := entry.File(); found != f || entry.NumChildren() > 0 {
			t.Fatalf("%q does not lead to its file", name)
		}
		if target := f.LinkTarget(); path.IsAbs(target) || !fs.ValidPath(path.Join(path.Dir(name), target)) {
			t.Fatalf("%q leads out, to %q", name, target)
		}
		total += f.Size()
	}
	if total != torrent.TotalSize || !fs.ValidPath(torrent.Name) || strings.Contains(torrent.Name, "/") {
		t.Fatalf("total %d of %d, name %q", total, torrent.TotalSize, torrent.Name)
	}

	covered := make([]int64, torrent.NumFiles())
	for i := range torrent.NumPieces() {
		piece := torrent.Piece(i)
		if piece.Length <= 0 || piece.Length > torrent.PieceLength || piece.SHA1 == nil && piece.Leaves == 0 {
			t.Fatalf("piece %+v", piece)
		}
		for span := range torrent.Spans(piece) {
			start := span.File.Offset() + span.Offset
			if span.Offset != covered[span.File.Index()] || start < piece.Offset || start+span.Length > piece.Offset+piece.Length {
				t.Fatalf("piece %d has a stray span of %q", i, span.File.Path())
			}
			covered[span.File.Index()] += span.Length
		}
	}
	for f := range torrent.Files() {
		if covered[f.Index()] != f.Size() {
			t.Fatalf("pieces cover %d of the %d bytes of %q", covered[f.Index()], f.Size(), f.Path())
		}
	}
}
