package create

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/meta"
)

const libtorrentScript = `
import hashlib, json, os, sys, libtorrent as lt
for job in json.load(sys.stdin):
    path, files = os.fsencode(job["Path"]), lt.file_storage()
    lt.add_files(files, path)
    maker = lt.create_torrent(files, job["PieceLength"], lt.create_torrent.v2_only if job["Version"] == "v2" else 0)
    maker.set_priv(job["Private"])
    lt.set_piece_hashes(maker, os.path.dirname(path))
    print(hashlib.sha256(lt.bencode(maker.generate()[b"info"])).hexdigest())
`

// A randomCase is given to the script as JSON.
type randomCase struct {
	Path        string
	Version     meta.Version
	PieceLength int64
	Private     bool
}

// awkwardNames sort otherwise as paths than as components, or are alike to a search for a file.
var awkwardNames = []string{
	"a", "A", "a b", "a.txt", "a-", "a0", "a.", " a", "a.part", "a.!qB", "t", ".hidden", ".unwanted", ".pad", "\u00e9", "e\u0301", "日本",
	"b:", "b?", "b_", `b\c`, "bc", "line\nbreak", "tab\t", "\xff", "\xfe", "caf\xe9", "100%", strings.Repeat("n", 255),
}

func randomCases(t *testing.T, count int) (cases []randomCase) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	for i := range count {
		c := randomCase{
			Path: filepath.Join(t.TempDir(), "t"), Version: []meta.Version{meta.V1, meta.V2, meta.Hybrid}[i%3],
			PieceLength: meta.LeafSize << random.IntN(3), Private: random.IntN(4) == 0,
		}
		if random.IntN(8) == 0 {
			putRandomFile(t, random, c.Path, 1+random.IntN(5*int(c.PieceLength)))
		} else {
			putRandomTree(t, random, c.Path, int(c.PieceLength), 2)
		}
		cases = append(cases, c)
	}
	return cases
}

// putRandomTree puts at least one byte in each directory.
func putRandomTree(t *testing.T, random *rand.Rand, dir string, pieceLength, depth int) {
	t.Helper()
	sizes := []int{0, 1, 100, meta.LeafSize, meta.LeafSize + 1, pieceLength - 1, pieceLength, 2 * pieceLength, 3*pieceLength + 7}
	for i, choice := range random.Perm(len(awkwardNames))[:1+random.IntN(7)] {
		path := filepath.Join(dir, awkwardNames[choice])
		switch {
		case depth > 0 && random.IntN(4) == 0:
			putRandomTree(t, random, path, pieceLength, depth-1)
		case i == 0:
			putRandomFile(t, random, path, sizes[1+random.IntN(len(sizes)-1)])
		default:
			putRandomFile(t, random, path, sizes[random.IntN(len(sizes))])
		}
	}
}

// putRandomFile has few seeds, so that some files are equal and share a piece layer.
func putRandomFile(t *testing.T, random *rand.Rand, path string, size int) {
	t.Helper()
	fixture.Put(t, path, fixture.Noise(size, random.Uint64N(3)))
	fixture.Check(t, os.Chmod(path, []os.FileMode{0o644, 0o600, 0o744, 0o655}[random.IntN(4)]))
}

func (c randomCase) make(t *testing.T) *meta.Torrent {
	t.Helper()
	torrent, _ := mustMake(t, c.Path, Options{Version: c.Version, PieceLength: c.PieceLength, Private: c.Private})
	return torrent
}

func TestRandomTreesVerify(t *testing.T) {
	for _, c := range randomCases(t, 60) {
		torrent := c.make(t)
		mustVerify(t, torrent, c.Path)
		mustVerify(t, torrent, filepath.Dir(c.Path))
	}
}

func TestRandomTreesHaveLibtorrentsHash(t *testing.T) {
	if testpeer.Python() == "" {
		fixture.Unavailable(t, "python3-libtorrent is not installed")
	}
	var cases []randomCase
	for _, c := range randomCases(t, 60) {
		if c.Version != meta.V1 {
			cases = append(cases, c)
		}
	}
	input, err := json.Marshal(cases)
	fixture.Check(t, err)
	script := exec.Command(testpeer.Python(), "-c", libtorrentScript)
	script.Stdin = bytes.NewReader(input)
	script.Stderr = os.Stderr
	output, err := script.Output()
	fixture.Check(t, err)
	hashes := strings.Fields(string(output))
	if len(hashes) != len(cases) {
		t.Fatalf("got %d hashes for %d trees", len(hashes), len(cases))
	}
	for i, c := range cases {
		torrent := c.make(t)
		fixture.Same(t, fmt.Sprintf("%s of %q", c.Version, pathsOf(torrent)), torrent.InfoHashV2, hashes[i])
	}
}
