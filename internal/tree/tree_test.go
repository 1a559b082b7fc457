package tree

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A testTorrent calls open whenever its data is wanted.
type testTorrent struct {
	meta *meta.Torrent
	open func() (*verify.Data, error)
}

func (t testTorrent) Meta() *meta.Torrent         { return t.meta }
func (t testTorrent) Data() (*verify.Data, error) { return t.open() }
func (testTorrent) Entry() *clients.Entry         { return &clients.Entry{} }
func (testTorrent) OpenedData() *verify.Data      { return nil }
func (testTorrent) Close() error                  { return nil }

func treeOf(t *testing.T, made *fixture.Torrent, options Options, dirs ...string) *Tree {
	t.Helper()
	torrent := fixture.Parse(t, made)
	data, err := verify.Open(torrent, verify.Options{Dirs: dirs})
	fixture.Check(t, err)
	t.Cleanup(func() { data.Close() })
	return OfTorrent(testTorrent{torrent, func() (*verify.Data, error) { return data, nil }}, options)
}

func lookup(tree *Tree, path string) (n Node, err error) {
	n = tree.Root()
	for name := range strings.SplitSeq(path, "/") {
		n, err = n.(Directory).Lookup(name)
		if err != nil {
			return nil, err
		}
	}
	return n, nil
}

func find[T Node](t *testing.T, tree *Tree, path string) T {
	t.Helper()
	n, err := lookup(tree, path)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return n.(T)
}

func names(dir Directory, from int) (names []string) {
	for child := range dir.List(from) {
		names = append(names, child.Name)
	}
	return names
}

func walk(dir Directory, dirPath string, visit func(path string, parent Directory, child Child)) {
	for child := range dir.List(0) {
		childPath := path.Join(dirPath, child.Name)
		visit(childPath, dir, child)
		if below, ok := child.Node.(Directory); ok {
			walk(below, childPath, visit)
		}
	}
}

func sizeOf(t *testing.T, n Node) int {
	t.Helper()
	size, err := n.Size(t.Context())
	fixture.Check(t, err)
	return int(size)
}

func readAll(r Reader) string { return string(bytes.Join(r.Slices(0, 1<<30), nil)) }

func textOf(t *testing.T, tree *Tree, path string) string {
	t.Helper()
	r, err := find[GeneratedFile](t, tree, path).Open(t.Context())
	fixture.Check(t, err)
	defer r.Close()
	return readAll(r)
}

func TestListingLookupAndIDsAgree(t *testing.T) {
	for _, format := range fixture.Formats {
		tree := treeOf(t, fixture.Album(format), Options{})
		paths := map[ID]string{tree.Root().ID(): "."}
		walk(tree.Root(), "", func(path string, parent Directory, child Child) {
			n := child.Node
			if other, taken := paths[n.ID()]; taken {
				t.Errorf("%s has the ID of %s", path, other)
			}
			paths[n.ID()] = path
			fixture.Same(t, path+" looked up", find[Node](t, tree, path).ID(), n.ID())
			fixture.Same(t, path+" resumed", names(parent, child.Position)[0], child.Name)
			fixture.Same(t, path+" must be kept", !CanRemake(n), strings.HasPrefix(path, "raw"))
			if CanRemake(n) {
				again := n.Subtree().Node(n.ID())
				fixture.Same(t, path+" made again", again.ID(), n.ID())
				fixture.Same(t, path+" mode", again.Mode(), n.Mode())
			}
			switch n := n.(type) {
			case Directory:
				fixture.Same(t, path+" parent", n.Parent(), parent.ID())
				fixture.Same(t, path+" mode", n.Mode(), fs.ModeDir|0o555)
			case GeneratedFile:
				fixture.Same(t, path+" size", sizeOf(t, n), len(textOf(t, tree, path)))
			case ContentFile:
				fixture.Same(t, "path", n.Path(), path)
			}
		})
		if len(paths) < 50 {
			t.Errorf("%s: only %d nodes", format, len(paths))
		}
	}
}

// IDs are inode numbers, which backup programs remember.
func TestIDsNeverChange(t *testing.T) {
	tree := treeOf(t, fixture.Album(fixture.Hybrid), Options{})
	fixture.Same(t, "root", tree.Root().ID(), 1)
	for path, want := range map[string]ID{
		"name": 2, "status.json": 22, "pieces": 24, "files": 1 << 29,
		"pieces/0003.sha1": 2<<29 | 3, "pieces/0003.sha256": 3<<29 | 3, "raw": 4 << 29,
	} {
		fixture.Same(t, path, find[Node](t, tree, path).ID(), want)
	}
}

func TestNamesThatDoNotExist(t *testing.T) {
	tree := treeOf(t, fixture.Album(fixture.V1), Options{})
	for _, path := range []string{
		"nothing", "files/nothing", "pieces/0011.sha1", "pieces/0000.sha256", "pieces/0.sha1", "pieces/-001.sha1",
		"pieces/0000", "raw/nothing", "raw/info/files/00", "raw/info/files/5", "raw/info/files/-1", "raw/info/files/x",
	} {
		if _, err := lookup(tree, path); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func TestWhatShowsASecretSaysSo(t *testing.T) {
	const url = "http://tracker.invalid/PASSKEY"
	made := fixture.Album(fixture.V1)
	for _, key := range []string{"announce", "comment", "url-list"} {
		made.Top[key] = url
	}
	dir := made.Download(t)
	tree := treeOf(t, made, Options{}, dir)
	marked := map[Secret][]string{}
	walk(tree.Root(), "", func(path string, parent Directory, child Child) {
		secret := child.Node.Secret()
		if parent == tree.Root() {
			marked[secret] = append(marked[secret], path)
		} else {
			fixture.Same(t, path, secret, parent.Secret())
		}
		if _, ok := child.Node.(GeneratedFile); ok && strings.Contains(textOf(t, tree, path), "PASSKEY") {
			fixture.Same(t, path+" shows the passkey", secret, Passkey)
		}
	})
	fixture.Same(t, "passkey", marked[Passkey],
		[]string{"comment", "announce", "announce_list", "web_seeds", "magnet", "metadata.json", "source.torrent", "raw"})
	fixture.Same(t, "local paths", marked[LocalPaths], []string{"status.json"})
}

func TestRawKeysGetNamesOfTheirOwn(t *testing.T) {
	long := strings.Repeat("k", filename.Max)
	made := fixture.Album(fixture.V1)
	made.Top["odd"] = fixture.Dict{"": 1, "..": -2, "a/b%\n\xff": "x", long: "own", long + "1": "first", long + "2": "second"}
	tree := treeOf(t, made, Options{})
	listed := names(find[Directory](t, tree, "raw/odd"), 0)
	fixture.Same(t, "names", listed[:4], []string{"%", "%2E%2E", "a%2Fb%25%0A%FF", long})
	var texts []string
	for _, name := range listed {
		fixture.Same(t, "fits", len(name) <= filename.Max, true)
		texts = append(texts, textOf(t, tree, "raw/odd/"+name))
	}
	fixture.Same(t, "texts", texts, []string{"1\n", "-2\n", "x", "own", "first", "second"})
}

func TestContentAndItsAttributes(t *testing.T) {
	made := fixture.Album(fixture.V1)
	made.Entries = append(made.Entries, fixture.Dict{"attr": "l", "path": []string{"d", "link"}, "symlink path": []string{"a.bin"}})
	made.Info["files"] = made.Entries
	dir := made.Download(t)
	tree := treeOf(t, made, Options{FilesOnly: true}, dir)
	fixture.Same(t, "link", find[Link](t, tree, "d/link").Target(), "../a.bin")

	f := find[ContentFile](t, tree, "d/b.bin")
	opened, err := f.Open(t.Context())
	fixture.Check(t, err)
	content, err := io.ReadAll(opened)
	fixture.Check(t, errors.Join(err, opened.Close()))
	fixture.Same(t, "content", bytes.Equal(content, made.Data("d/b.bin")), true)
	attributes := map[string]string{}
	for _, name := range f.AttributeNames(t.Context()) {
		attributes[name], _ = f.Attribute(t.Context(), name)
	}
	fixture.Same(t, "attributes", attributes, map[string]string{"pieces": "3-7", "state": "good", "source": dir + "/album/d/b.bin"})

	_, err = find[ContentFile](t, treeOf(t, made, Options{}), "files/a.bin").Open(t.Context())
	fixture.Same(t, "no data", errors.Is(err, ErrNoData), true)
}

func TestReservedNamesAreAvoided(t *testing.T) {
	made := fixture.WithPaths([]string{"taken", "x"}, []string{"other"})
	tree := treeOf(t, made, Options{FilesOnly: true, Reserved: []string{"taken", "absent"}})
	listed := names(tree.Root(), 0)
	fixture.Same(t, "names", len(listed) == 2 && listed[0] != "taken" && listed[1] == "other", true)
	fixture.Same(t, "path", find[ContentFile](t, tree, listed[0]+"/x").Path(), listed[0]+"/x")
	_, err := lookup(tree, "taken")
	fixture.Same(t, "the reserved name", err, fs.ErrNotExist)
}

func TestStatusHasTheSizeOfItsNewestOpenCopy(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := t.TempDir()
	tree := treeOf(t, made, Options{}, dir)
	status := find[GeneratedFile](t, tree, "status.json")
	first, err := status.Open(t.Context())
	fixture.Check(t, err)
	before := readAll(first)
	fixture.Same(t, "valid", json.Valid([]byte(before)), true)

	fixture.Check(t, made.WriteData(dir))
	var second Reader
	fixture.Soon(t, "the status changes", func() bool {
		if second != nil {
			second.Close()
		}
		second, err = status.Open(t.Context())
		fixture.Check(t, err)
		return len(readAll(second)) != len(before)
	})
	fixture.Same(t, "with both open", sizeOf(t, status), len(readAll(second)))
	second.Close()
	fixture.Same(t, "with the first open", sizeOf(t, status), len(before))
	fixture.Same(t, "the first copy", readAll(first), before)
	first.Close()
}

func TestReadersCutRanges(t *testing.T) {
	want := fixture.Noise(2*chunkSize+10, 0)
	var buffer chunkBuffer
	for part := range slices.Chunk(want, 7000) {
		_, _ = buffer.Write(part)
	}
	edges := []int{0, 1, chunkSize - 1, chunkSize, chunkSize + 1, len(want), len(want) + 1}
	for _, r := range []Reader{&buffer, bytesReader(want)} {
		for _, offset := range edges {
			for _, length := range edges {
				got := bytes.Join(r.Slices(int64(offset), length), nil)
				if !bytes.Equal(got, want[min(offset, len(want)):min(offset+length, len(want))]) {
					t.Errorf("%T: wrong %d bytes at %d", r, length, offset)
				}
			}
		}
	}
}

func TestRequestsGiveUpOnADiskThatHangs(t *testing.T) {
	torrent := fixture.Parse(t, fixture.Album(fixture.V1))
	synctest.Test(t, func(t *testing.T) {
		answer := make(chan struct{})
		defer close(answer)
		tree := OfTorrent(testTorrent{torrent, func() (*verify.Data, error) {
			<-answer
			return nil, io.ErrUnexpectedEOF
		}}, Options{})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		file := find[ContentFile](t, tree, "files/a.bin")
		status := find[GeneratedFile](t, tree, "status.json")
		_, openErr := file.Open(ctx)
		_, statusErr := status.Open(ctx)
		_, sizeErr := status.Size(ctx)
		fixture.Same(t, "errors", []error{openErr, statusErr, sizeErr}, slices.Repeat([]error{context.DeadlineExceeded}, 3))
		fixture.Same(t, "attributes", file.AttributeNames(ctx), []string{"pieces"})
	})
}

func TestPanicWhileOpeningIsLoggedAndFails(t *testing.T) {
	var log bytes.Buffer
	torrent := testTorrent{fixture.Parse(t, fixture.Album(fixture.V1)), func() (*verify.Data, error) { panic("on purpose") }}
	tree := OfTorrent(torrent, Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	_, err := find[ContentFile](t, tree, "files/a.bin").Open(t.Context())
	fixture.Same(t, fmt.Sprint(err), errors.Is(err, ErrNoData), true)
	fixture.Same(t, "logged", strings.Contains(log.String(), "on purpose"), true)
}
