package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// A scrubbed is a directory of torrents, with their data, a backup of that, and a place for a state.
type scrubbed struct {
	t                             *testing.T
	torrents, data, backup, state string
}

func newScrubbed(t *testing.T, torrents ...*fixture.Torrent) *scrubbed {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "it's here")
	s := &scrubbed{t: t, torrents: dir + "/torrents", data: dir + "/data", backup: dir + "/backup", state: dir + "/state/scrub.json"}
	for i, made := range torrents {
		fixture.Put(t, fmt.Sprintf("%s/%02d.torrent", s.torrents, i), made.Bytes())
		fixture.Check(t, made.WriteData(s.data))
		fixture.Check(t, made.WriteData(s.backup))
	}
	// A file that was written a moment ago might yet change without a new time.
	shell(t, `find "$1" -type f -exec touch -d yesterday {} +`, s.data)
	return s
}

func twoFiles(name string) *fixture.Torrent {
	return fixture.New(fixture.V2, name, leaf, fixture.NoiseFiles(3*leaf, "a", "b")...)
}

func (s *scrubbed) arguments(options ...string) []string {
	return append([]string{"scrub", s.torrents, "-d", s.data, "--state", s.state}, options...)
}

func (s *scrubbed) run(code int, options ...string) (stdout, stderr string) {
	s.t.Helper()
	return run(s.t, code, s.arguments(options...)...)
}

// edit changes a file as a person would: its size stays, and its time moves.
func (s *scrubbed) edit(path string) {
	s.t.Helper()
	fixture.Flip(s.t, s.data+"/"+path, 0)
	then := time.Now().Add(-time.Hour)
	fixture.Check(s.t, os.Chtimes(s.data+"/"+path, then, then))
}

func (s *scrubbed) isIntact(path string) bool {
	s.t.Helper()
	return text(s.t, s.data+"/"+path) == text(s.t, s.backup+"/"+path)
}

// follow runs the command that a report gives under a heading, as it is pasted into a shell.
func follow(t *testing.T, code int, report, heading string) {
	t.Helper()
	_, part, _ := strings.Cut(report, heading+" in ")
	part, _, _ = strings.Cut(part, "\n\n")
	_, line, found := strings.Cut(part, "run:\n    torrentfs ")
	if !found {
		t.Fatalf("no command under %s in %q", heading, report)
	}
	finish(t, code, exec.Command("sh", "-c", `"$0" `+line, binary))
}

func TestScrubSpeaksUpOnlyWhenAPersonIsNeeded(t *testing.T) {
	s := newScrubbed(t, twoFiles("one"))
	nightly := []string{"-q", "--older-than", "0d", "--heal", "--heal-from", s.backup}
	stdout, stderr := s.run(0, nightly...)
	same(t, "the output for a sound library", stdout+stderr, "")

	fixture.Flip(t, s.data+"/one/a", 0)
	stdout, stderr = s.run(0, nightly...)
	same(t, "the output for rot that was healed", stdout+stderr, "")
	same(t, "healed", s.isIntact("one/a"), true)

	fixture.Flip(t, s.data+"/one/a", 0)
	fixture.Flip(t, s.backup+"/one/a", 0)
	stdout, _ = s.run(1, nightly...)
	contains(t, stdout, "ROT in 1 torrent", s.data+"/one/a\n", " --swarm\n", "1 torrent: 1 damaged\n")
}

func TestScrubsCommandsHealJustWhatTheySay(t *testing.T) {
	s := newScrubbed(t, twoFiles("mixed"), twoFiles("never good"), twoFiles("gone"), twoFiles("sound"))
	fixture.Flip(t, s.data+"/never good/a", 0)
	s.run(1)
	fixture.Flip(t, s.data+"/mixed/a", 0)
	s.edit("mixed/b")
	fixture.Check(t, os.RemoveAll(s.data+"/gone"))
	s.run(1, "--older-than", "0s")
	report, _ := s.run(1, "--status", "--heal", "--heal-from", s.backup)
	contains(t, report, "changed      "+s.data+"/mixed/b\n", "UNDO", "4 torrents: 1 good, 3 damaged\n")

	follow(t, 1, report, "ROT")
	same(t, "the rot is healed", s.isIntact("mixed/a"), true)
	follow(t, 0, report, "NOT GOOD")
	follow(t, 0, report, "NOT FOUND")
	same(t, "the edit is undone by another torrent's command", s.isIntact("mixed/b"), false)
	follow(t, 0, report, "CHANGED")
	report, _ = s.run(0)
	contains(t, report, "4 torrents: 4 good\n", "Checked:      100% of 384 KiB\n", "Whole pass:   done\n")
}

func TestScrubHealsFromAServerAndKeepsItsPasswordOutOfTheReport(t *testing.T) {
	s := newScrubbed(t, twoFiles("one"))
	server := httptest.NewServer(http.FileServer(http.Dir(s.backup)))
	defer server.Close()
	heal := []string{"--heal", "--heal-from", strings.Replace(server.URL, "://", "://ann:hunter2@", 1) + "/"}
	s.run(0)
	fixture.Flip(t, s.data+"/one/b", leaf)
	s.run(1, "--older-than", "0s")
	stdout, stderr := s.run(1, append(heal, "--status")...)
	contains(t, stdout, "--heal-from "+server.URL)
	same(t, "shows the password", strings.Contains(stdout+stderr, "hunter2"), false)

	stdout, _ = s.run(0, heal...)
	contains(t, stdout, "HEALED in 1 torrent:\n  one in "+s.data+"\n    healed       "+s.data+"/one/b\n", "healed 1 file\n")
	same(t, "healed", s.isIntact("one/b"), true)
}

func TestScrubsReportStaysShortAndItsJSONWhole(t *testing.T) {
	var torrents []*fixture.Torrent
	for i := range 40 {
		torrents = append(torrents, fixture.Single(fixture.V1, fmt.Sprint("film\u202e", i), leaf, fixture.Noise(100, uint64(i))))
	}
	s := newScrubbed(t, torrents...)
	s.run(0)
	for _, made := range torrents {
		fixture.Flip(t, s.data+"/"+made.Name, 0)
	}
	stdout, _ := s.run(1, "--older-than", "0s")
	contains(t, stdout, "ROT in 40 torrents", "and 30 more torrents", `film\u202e0`)
	same(t, "has a mark that reorders text", strings.Contains(stdout, "\u202e"), false)
	same(t, "is under 40 lines", strings.Count(stdout, "\n") < 40, true)

	stdout, _ = s.run(1, "--status", "--json")
	lines := slices.Collect(strings.Lines(stdout))
	same(t, "lines", len(lines), 40)
	var first struct {
		Name, Copy, State string
		Changed, Healed   []string
		Files             []struct{ State, Source string }
	}
	fixture.Check(t, json.Unmarshal([]byte(lines[0]), &first))
	same(t, "name, copy and state", []string{first.Name, first.Copy, first.State}, []string{"film\u202e0", s.data, "damaged"})
	same(t, "changed and healed", [][]string{first.Changed, first.Healed}, [][]string{{}, {}})
	same(t, "files", first.Files, []struct{ State, Source string }{{"corrupt", s.data + "/film\u202e0"}})

	stdout, _ = s.run(0, "--heal", "--heal-from", s.backup)
	same(t, "the healed files that are listed", strings.Count(stdout, "    healed       "+s.data+"/film"), 40)
}

func TestScrubSavesAndSumsUpOnASignal(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		s := newScrubbed(t, fixture.Single(fixture.V1, "film", leaf, fixture.Noise(8*mib, 0)))
		command := exec.Command(binary, s.arguments("--rate", "16KiB")...)
		var stdout strings.Builder
		command.Stdout = &stdout
		fixture.Check(t, command.Start())
		t.Cleanup(func() { _ = command.Process.Kill() })
		// The state's directory is made only once signals are caught.
		fixture.Soon(t, "the run has begun", func() bool {
			_, err := os.Stat(filepath.Dir(s.state))
			return err == nil
		})
		fixture.Check(t, command.Process.Signal(signal))
		fixture.Check(t, command.Wait())
		contains(t, stdout.String(), "1 torrent: 1 unchecked\n", " to go")
		contains(t, text(t, s.state), `"version"`)
	}
}

func TestScrubsMetricsAreReplacedUnderTheUmask(t *testing.T) {
	s := newScrubbed(t, twoFiles("one"))
	dir := t.TempDir()
	path := fixture.Put(t, dir+"/scrub.prom", []byte("old"))
	oldLink := t.TempDir() + "/old"
	fixture.Check(t, os.Link(path, oldLink))
	shell(t, `umask 027; "$@"`, append([]string{binary}, s.arguments("--metrics", path)...)...)
	contains(t, text(t, path), "{state=\"good\"} 1\n", "{state=\"damaged\"} 0\n", "{state=\"unchecked\"} 0\n", "{state=\"downloading\"} 0\n",
		"\ntorrentfs_scrub_read_bytes 98304\n", "\ntorrentfs_scrub_healed_files 0\n")
	same(t, "the old file", text(t, oldLink), "old")
	same(t, "the directory", names(t, dir), []string{"scrub.prom"})
	info, err := os.Stat(path)
	fixture.Check(t, err)
	same(t, "the mode", info.Mode(), 0o640)

	pipe := dir + "/pipe"
	fixture.Check(t, syscall.Mkfifo(pipe, 0o600))
	stdout, stderr := s.run(4, "--metrics", pipe)
	contains(t, stdout, "1 torrent: 1 good\n")
	contains(t, stderr, "--metrics", "not a regular file")

	before := text(t, path)
	run(t, 3, "scrub", dir+"/absent", "--state", s.state, "--metrics", path)
	same(t, "the metrics after a run without torrents", text(t, path), before)
}

func TestScrubOffersNoRepairWhereAClientHasSavedNoRecords(t *testing.T) {
	client := t.TempDir()
	fixture.Put(t, client+"/torrents/new.torrent", twoFiles("new").Bytes())
	fixture.Put(t, client+"/settings.json", fmt.Appendf(nil, `{"download-dir": %q}`, t.TempDir()))
	fixture.Check(t, os.Mkdir(client+"/resume", 0o755))
	stdout, _ := run(t, 1, "scrub", client, "--state", t.TempDir()+"/scrub.json")
	contains(t, stdout, "UNFINISHED in 1 torrent")
	same(t, "offers a repair", strings.Contains(stdout, "torrentfs repair"), false)
}

func TestScrubRefusesWrongUsage(t *testing.T) {
	s := newScrubbed(t, twoFiles("one"))
	for _, options := range [][]string{
		{"--for", "0s"}, {"--for", "3"}, {"--older-than", "-1d"}, {"--rate", "0"}, {"--heal-from", s.backup},
		{"--state", ""}, {"--metrics", ""}, {"--metrics", s.state}, {"--only", "nothing"}, {"--heal-from", "http://", "--heal"},
	} {
		_, stderr := s.run(2, options...)
		contains(t, stderr, options[0])
	}
	run(t, 2, "scrub")
	_, stderr := s.run(4, "--state", s.backup)
	contains(t, stderr, "not a regular file", "--state")
}

func TestScrubWarnsOfAFileThatNoRunCanFinish(t *testing.T) {
	made := fixture.Single(fixture.V2, "film", leaf, fixture.Noise(4*leaf, 0))
	delete(made.Top, "piece layers")
	s := newScrubbed(t, made)
	s.run(0)
	fixture.Put(t, s.state, []byte(strings.Replace(text(t, s.state), `"good":`, `"notes":{"0":{"attempts":2}},"good":`, 1)))
	_, stderr := s.run(0, "--status")
	contains(t, stderr, "long enough to check film", "without --for")
	_, stderr = s.run(0, "--older-than", "0s")
	same(t, "warns once it is checked", strings.Contains(stderr, "long enough"), false)
}

func TestScrubsAdviceKeepsAnEdit(t *testing.T) {
	album := func(name string, size int) *fixture.Torrent {
		return fixture.New(fixture.V1, name, leaf, fixture.NoiseFiles(size, "a", "b", "c")...)
	}
	s := newScrubbed(t, album("one", 40_000), album("two", 50_000))
	s.run(0)
	fixture.Check(t, os.Remove(s.data+"/one/b"))
	report, _ := s.run(1)
	contains(t, report, "removed      one/b\n", "every scrub:\n    --exclude one/b\n")
	same(t, "speaks of rot", strings.Contains(report, "ROT"), false)

	stdout, stderr := s.run(0, "--exclude", "one/b", "-q", "--heal", "--heal-from", s.backup)
	same(t, "the output", stdout+stderr, "")
	report, _ = s.run(0, "--exclude", "one/b")
	contains(t, report, "1 good, 1 unchecked\n", "read nothing\n", "Unverifiable: 8.9 KiB of one in ", "Whole pass:   done\n")
}

func TestScrubSaysThatHealingWasInterrupted(t *testing.T) {
	s := newScrubbed(t, twoFiles("one"))
	s.run(0)
	fixture.Flip(t, s.data+"/one/a", 0)
	var isAsked atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		isAsked.Store(true)
		<-request.Context().Done()
	}))
	t.Cleanup(server.Close)
	command := exec.Command(binary, s.arguments("--older-than", "0s", "--heal", "--heal-from", server.URL+"/")...)
	var stdout strings.Builder
	command.Stdout = &stdout
	fixture.Check(t, command.Start())
	t.Cleanup(func() { _ = command.Process.Kill() })
	fixture.Soon(t, "healing has begun", isAsked.Load)
	fixture.Check(t, command.Process.Signal(syscall.SIGINT))
	_ = command.Wait() // the exit code says more
	same(t, "the exit code", command.ProcessState.ExitCode(), 1)
	contains(t, stdout.String(), "The run was interrupted. To go on healing, run:")
	same(t, "suggests peers", strings.Contains(stdout.String(), "--swarm"), false)
}
