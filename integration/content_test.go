package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestOrdinaryToolsWorkAndDataIsUntouched(t *testing.T) {
	const snapshot = `find "$1" -printf '%p %C@ %s\n'`
	for _, format := range fixture.Formats {
		made := fixture.Album(format)
		dir := made.Download(t)
		before := shell(t, snapshot, dir)
		m := mount(t, made, "-d", dir)
		shell(t, `trap 'chmod -R u+w .' EXIT
			diff -r "$1/files" "$2"; cp -r "$1" copy; diff -r copy/files "$2"; tar cf all.tar -C "$1" .
			tar xf all.tar ./files; diff -r files "$2"; find "$1" -ls; df "$1"; test "$(du -sk "$1/files" | cut -f1)" -ge 161`, m, dir+"/album")
		same(t, "the data", shell(t, snapshot, dir), before)
	}
}

func TestRsync(t *testing.T) {
	needTool(t, "rsync")
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	shell(t, `rsync -r --chmod=u+w "$1/" copy; diff -r copy/files "$2"`, mount(t, made, "-d", dir), dir+"/album")
}

// A small file that a stream reaches is sent to the kernel on opening, if its start is good.
func TestASmallFileWithABadEndIsNotSentAhead(t *testing.T) {
	files := make([]fixture.File, 200)
	for i := range files {
		files[i] = fixture.File{Path: fmt.Sprintf("%03d", i), Data: fixture.Noise(3*leaf, 0)}
	}
	made := fixture.New(fixture.V1, "t", leaf, files...)
	dir := made.Download(t)
	for i := 100; i < len(files); i += 20 {
		fixture.Flip(t, dir+"/t/"+files[i].Path, 3*leaf-1)
	}
	m := mount(t, made, "-d", dir, "--files-only")
	for i, f := range files {
		if got, err := os.ReadFile(m + "/" + f.Path); i >= 100 && i%20 == 0 {
			fails(t, f.Path, err, syscall.EIO)
		} else {
			same(t, f.Path, bytes.Equal(got, f.Data), true)
		}
	}
}

func TestOnlyThePagesOfABadPieceFail(t *testing.T) {
	made := fixture.Album(fixture.V1)
	root, log := made.Download(t)+"/album/", fixture.Put(t, t.TempDir()+"/log", nil)
	fixture.Flip(t, root+"d/b.bin", 35_000)
	fixture.Check(t, os.Truncate(root+"z/c.bin", 20_000))
	m := mount(t, made, "-d", root, "--log", log)
	for range 2 {
		same(t, "a.bin", badPages(t, m+"/files/a.bin", made.Data("a.bin")), nil)
		same(t, "b.bin", badPages(t, m+"/files/d/b.bin", made.Data("d/b.bin")), []int{(5*leaf - 50_000) / page, (6*leaf - 50_000) / page})
	}
	same(t, "lines about b.bin", strings.Count(text(t, log), "file=d/b.bin piece=5"), 1)
	same(t, "c.bin", badPages(t, m+"/files/z/c.bin", made.Data("z/c.bin")), []int{(8*leaf - 120_100) / page, 45_000 / page})
	status := statusOf(t, m)
	same(t, "status", fmt.Sprint(status.Files, status.CorruptPieces, status.Errors[0].Piece), "[{d/b.bin corrupt} {z/c.bin incomplete}] [[5 5]] 5")
	same(t, "mode of the log", shell(t, `stat -c %a "$1"`, log), "600\n")
}

func mapFile(t *testing.T, path string, size int) []byte {
	t.Helper()
	f, err := os.Open(path)
	fixture.Check(t, err)
	defer f.Close()
	view, err := unix.Mmap(int(f.Fd()), 0, size, unix.PROT_READ, unix.MAP_PRIVATE)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, unix.Munmap(view)) })
	return view
}

// mapsAs reports false if touching the memory raises SIGBUS, and fails the test on a wrong byte.
func mapsAs(t *testing.T, view, want []byte) (readable bool) {
	t.Helper()
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { readable = recover() == nil }()
	same(t, "mapped bytes", bytes.Equal(view, want), true)
	return true
}

func TestMmapIsVerified(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(mib, 0))
	dir, want := made.Download(t), made.Files[0].Data
	fixture.Flip(t, dir+"/one", mib-1)
	view := mapFile(t, mount(t, made, "-d", dir)+"/files/one", mib)
	same(t, "good and bad pages", []bool{mapsAs(t, view[:mib-leaf], want[:mib-leaf]), mapsAs(t, view[mib-leaf:], want[mib-leaf:])}, []bool{true, false})
}

func xattr(path, name string) string {
	value := make([]byte, 4096)
	n, err := unix.Getxattr(path, "user.torrentfs."+name, value)
	if err != nil {
		return err.Error()
	}
	return string(value[:n])
}

func TestStateAndAttributesFollowTheData(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(4*leaf, 0))
	made.Info["md5sum"] = strings.Repeat("ab", 16)
	dir, want := t.TempDir(), made.Files[0].Data
	m := mount(t, made, "-d", dir, "--files-only")
	one := m + "/one"
	_, err := os.Open(one)
	fails(t, "opening", err, syscall.ENODATA)
	same(t, "absent", []string{xattr(one, "state"), xattr(one, "source")}, []string{"missing", syscall.ENODATA.Error()})

	fixture.Put(t, dir+"/one.part", want[:leaf])
	fixture.Soon(t, "the unfinished file is found", func() bool { return xattr(one, "state") == "incomplete" })
	same(t, "unfinished", badPages(t, one, want), []int{4, 15})
	fixture.Check(t, os.Rename(fixture.Put(t, dir+"/one.part", want), dir+"/one"))
	fixture.Soon(t, "it reads", func() bool { return holds(m, made.Files) })
	same(t, "finished", []string{xattr(one, "state"), xattr(one, "source"), xattr(one, "pieces"), xattr(one, "md5sum")},
		[]string{"good", dir + "/one", "0-3", strings.Repeat("ab", 16)})

	// Even though the kernel has every page, reading again must reach the new file.
	fixture.Check(t, os.Rename(fixture.Put(t, dir+"/new", want), dir+"/one"))
	same(t, "replaced", xattr(one, "state"), "unchecked")
	same(t, "read again", []any{holds(m, made.Files), xattr(one, "state")}, []any{true, "good"})
}

func TestUnverifiableBytesDoNotOutliveTheirRefutation(t *testing.T) {
	made := fixture.Album(fixture.V1)
	root := made.Download(t) + "/album/"
	fixture.Check(t, os.Remove(root+"a.bin"))
	fixture.Flip(t, root+"d/b.bin", 0)
	onDisk := []byte(text(t, root+"d/b.bin"))
	same(t, "without the option", badPages(t, mount(t, made, "-d", root)+"/files/d/b.bin", onDisk), []int{0, 3})

	torrent := made.Save(t)
	b := func(torrent, below string, options ...string) string {
		return serve(t, torrent, append(options, "-d", root, "--allow-unverifiable")...).Point + below + "/d/b.bin"
	}
	views := map[string][]byte{}
	for _, path := range []string{
		b(torrent, "/files"), b(torrent, "", "--files-only"),
		b(filepath.Dir(torrent), "/album/files"), b(filepath.Dir(torrent), "/album", "--files-only"),
	} {
		views[path] = mapFile(t, path, page)
		same(t, "with it", []bool{text(t, path) == string(onDisk), mapsAs(t, views[path], onDisk[:page])}, []bool{true, true})
	}
	fixture.Put(t, root+"a.bin", made.Data("a.bin"))
	for path, view := range views {
		// Opening the file again would drop its pages, so the mapping is asked first.
		fixture.Soon(t, "the mapping is refused", func() bool { return !mapsAs(t, view, onDisk[:page]) })
		_, err := os.ReadFile(path)
		fails(t, "reading", err, syscall.EIO)
	}
}

func TestUnverifiableBytesAreAskedForAtEveryRead(t *testing.T) {
	made := fixture.Album(fixture.V1)
	root := made.Download(t) + "/album/"
	fixture.Check(t, os.Remove(root+"a.bin"))
	m := mount(t, made, "-d", root, "--allow-unverifiable")
	f, err := os.Open(m + "/files/d/b.bin")
	fixture.Check(t, err)
	defer f.Close()
	for range 3 {
		_, err := f.ReadAt(make([]byte, 10), 0)
		fixture.Check(t, err)
	}
	same(t, "bytes served", statusOf(t, m).BytesRead, 30)
}

func TestSearchAndSymlinksNeverLeadIntoTheMount(t *testing.T) {
	made := fixture.Album(fixture.V2)
	dir := made.Download(t)
	fixture.Check(t, os.Remove(dir+"/album/a.bin"))
	m := mount(t, made, "-d", dir, "--search")
	fixture.Check(t, os.Symlink(m+"/files/a.bin", dir+"/album/a.bin"))
	fixture.Check(t, os.Symlink(m, dir+"/mount"))
	_, err := os.Open(m + "/files/a.bin")
	fails(t, "opening", err, syscall.ENODATA)
	contains(t, statusOf(t, m).Errors[0].Cause, "own mount")
}
