package integration

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// libtorrentPaths prints, for each torrent, the paths under which libtorrent would store
// its files, or null if it refuses the torrent or its binding can't spell them. It
// starts no session.
const libtorrentPaths = `
import json, sys
import libtorrent

def paths(torrent: str) -> list[str] | None:
    try:
        files = libtorrent.torrent_info(torrent).files()
        return [files.file_path(i) for i in range(files.num_files())]
    except (RuntimeError, UnicodeDecodeError):
        return None

json.dump([paths(torrent) for torrent in sys.argv[1:]], sys.stdout)
`

// nameParts are what libtorrent drops, replaces, cuts or numbers, and some that it leaves alone.
var nameParts = []string{
	"a", "A", "take", "Take", "1", ".flac", ".FLAC", ".markdown", ".", "..", " ", "_", "é", "É", "e\u0301", "语", "🎵",
	"/", `\`, ":", "?", "*", "\x00", "\t", "\x7f", "\u200e", "\u202b", "\u0085", "%41",
	"\xe9", "\xc4", "\xf1", "\xf8", "\xfc", "\xb0", "\xed\xa0\xbc\xed\xbe\xb5",
	strings.Repeat("long ", 47), strings.Repeat("语", 81),
}

var shorten = strings.NewReplacer(strings.Repeat("long ", 47), "<long>", strings.Repeat("语", 75), "<语>")

func randomName(random *rand.Rand) string {
	var name strings.Builder
	for range random.IntN(5) {
		name.WriteString(nameParts[random.IntN(len(nameParts))])
	}
	return name.String()
}

// oddlyNamed makes a torrent whose names are often equal, or nearly. In every other one
// the sizes tell nothing.
func oddlyNamed(random *rand.Rand, number int) *fixture.Torrent {
	files := make([]fixture.File, 1+random.IntN(6))
	for i := range files {
		files[i] = fixture.File{Path: fmt.Sprint(i), Data: fixture.Noise(20_000+i*(number%2), uint64(100*number+i))}
	}
	name := fmt.Sprintf("t%d %s", number, randomName(random))
	if len(files) == 1 {
		return fixture.Single(fixture.V1, name, leaf, files[0].Data)
	}
	made, dirs := fixture.New(fixture.V1, name, leaf, files...), []string{randomName(random), randomName(random)}
	base := randomName(random)
	for _, entry := range made.Entries {
		if random.IntN(3) > 0 {
			base = randomName(random)
		}
		entry["path"] = append(slices.Clone(dirs[:random.IntN(3)]), base)
	}
	return made
}

// layOut stores the files at these paths, unless a file system can't hold them.
func layOut(dir string, made *fixture.Torrent, paths []string) bool {
	for i, path := range paths {
		path = filepath.Join(dir, path)
		if _, err := os.Lstat(path); err == nil || os.MkdirAll(filepath.Dir(path), 0o755) != nil || os.WriteFile(path, made.Files[i].Data, 0o644) != nil {
			return false
		}
	}
	return len(paths) == len(made.Files)
}

func TestFilesAreFoundWhereLibtorrentPutsThem(t *testing.T) {
	const python, count = "/usr/bin/python3", 300
	if exec.Command(python, "-c", "import libtorrent").Run() != nil {
		fixture.Unavailable(t, "python3-libtorrent is not installed")
	}
	random, library, dir := rand.New(rand.NewPCG(1, 1)), t.TempDir(), t.TempDir()
	made, torrents := make([]*fixture.Torrent, count), make([]string, count)
	for i := range made {
		made[i] = oddlyNamed(random, i)
		torrents[i] = fixture.Put(t, fmt.Sprintf("%s/%d.torrent", library, i), made[i].Bytes())
	}
	stdout, _ := finish(t, 0, exec.Command(python, append([]string{"-c", libtorrentPaths}, torrents...)...))
	var paths [][]string
	fixture.Check(t, json.Unmarshal([]byte(stdout), &paths))
	stored := map[string]int{}
	for i, torrent := range torrents {
		if layOut(dir, made[i], paths[i]) {
			stored[torrent] = i
		} else {
			fixture.Check(t, os.Remove(torrent))
		}
	}
	if len(stored) < count*3/4 {
		t.Fatalf("libtorrent could store only %d of the torrents", len(stored))
	}
	out, _ := exec.Command(binary, "verify", "--json", library, "-d", dir).Output() // each line is judged instead
	for line := range strings.Lines(string(out)) {
		var report struct {
			Torrent string
			OK      bool
			Files   []struct{ State string }
		}
		fixture.Check(t, json.Unmarshal([]byte(line), &report))
		if i := stored[report.Torrent]; !report.OK {
			listed := make([][]string, len(made[i].Entries))
			for j, entry := range made[i].Entries {
				listed[j], _ = entry["path"].([]string)
			}
			t.Error(shorten.Replace(fmt.Sprintf("%q with %q, stored as %q: %v", made[i].Name, listed, paths[i], report.Files)))
		}
		delete(stored, report.Torrent)
	}
	same(t, "torrents without a report", len(stored), 0)
}
