package repair_test

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
)

const (
	someUser  = 2345
	someGroup = 5432
	aclName   = "system.posix_acl_access"
)

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		fixture.Unavailable(t, "this needs root")
	}
}

// rights are all that a file has besides its content and times.
type rights struct {
	mode       fs.FileMode
	owner      repair.Owner
	attributes map[string]string
}

func rightsOf(t *testing.T, path string) rights {
	t.Helper()
	info := stat(t, path)
	status := info.Sys().(*syscall.Stat_t)
	found := rights{info.Mode(), repair.Owner{UID: int(status.Uid), GID: int(status.Gid)}, map[string]string{}}
	buffer := make([]byte, 1024)
	length, err := unix.Listxattr(path, buffer)
	fixture.Check(t, err)
	for _, name := range strings.FieldsFunc(string(buffer[:length]), func(r rune) bool { return r == 0 }) {
		length, err := unix.Getxattr(path, name, buffer)
		fixture.Check(t, err)
		found.attributes[name] = string(buffer[:length])
	}
	return found
}

// aclForOneWriter lets one more user write, and the group only read, though the mode shows it rw.
func aclForOneWriter() []byte {
	const owner, user, group, mask, others = 1, 2, 4, 16, 32
	acl := binary.LittleEndian.AppendUint32(nil, 2)
	for _, entry := range [][2]uint16{{owner, 6}, {user, 6}, {group, 4}, {mask, 6}, {others, 0}} {
		acl = binary.LittleEndian.AppendUint16(acl, entry[0])
		acl = binary.LittleEndian.AppendUint16(acl, entry[1])
		acl = binary.LittleEndian.AppendUint32(acl, 777)
	}
	return acl
}

func TestAFileKeepsItsRights(t *testing.T) {
	needRoot(t)
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(5*leaf, 0))
	for name, prepare := range map[string]func(path string) error{
		"an attribute": func(path string) error { return unix.Setxattr(path, "user.rating", []byte("5"), 0) },
		"an ACL":       func(path string) error { return unix.Setxattr(path, aclName, aclForOneWriter(), 0) },
		"read-only":    func(path string) error { return os.Chmod(path, 0o404) },
		"set-ID":       func(path string) error { return os.Chmod(path, 0o755|fs.ModeSetuid|fs.ModeSetgid) },
		"no ACL under a default one": func(path string) error {
			return unix.Setxattr(filepath.Dir(path), "system.posix_acl_default", aclForOneWriter(), 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			for _, mends := range []bool{true, false} {
				dir := made.Download(t)
				path := dir + "/one"
				fixture.Flip(t, path, leaf)
				fixture.Check(t, os.Chown(path, someUser, someGroup))
				fixture.Check(t, prepare(path))
				want := rightsOf(t, path)
				before := stat(t, path)
				options := overwriting(from(made.Download(t)))
				options.InPlace = mends
				run(t, made, dir, options)
				holdsExactly(t, dir, made)
				same(t, "rights", rightsOf(t, path), want)
				same(t, "the same file", os.SameFile(before, stat(t, path)), mends)
				if mends {
					same(t, "the time", stat(t, path).ModTime(), before.ModTime())
				}
			}
		})
	}
}

// watchWriters returns a function that says which of some files have been open for writing since.
func watchWriters(t *testing.T, dir string) func() []string {
	t.Helper()
	events, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, unix.Close(events)) })
	watched := map[int]string{}
	for _, name := range names(t, dir) {
		watch, err := unix.InotifyAddWatch(events, dir+"/"+name, unix.IN_CLOSE_WRITE)
		fixture.Check(t, err)
		watched[watch] = name
	}
	return func() (opened []string) {
		var event [unix.SizeofInotifyEvent]byte
		for {
			if _, err := unix.Read(events, event[:]); err != nil {
				return opened
			}
			if binary.NativeEndian.Uint32(event[4:])&unix.IN_CLOSE_WRITE != 0 {
				opened = append(opened, watched[int(binary.NativeEndian.Uint32(event[:]))])
			}
		}
	}
}

func TestOnlyAFileWithAWrongByteIsOpenedForWritingAndOnlyInPlace(t *testing.T) {
	made := fixture.Album(fixture.V1)
	for mends, want := range map[bool][]string{true: {"album/d/tiny"}, false: nil} {
		dir := made.Download(t)
		fixture.Flip(t, dir+"/album/d/tiny", 0) // in a piece that two other files share
		opened := watchWriters(t, dir)
		options := overwriting(from(made.Download(t)))
		options.InPlace = mends
		result := run(t, made, dir, options)
		same(t, "opened for writing", opened(), want)
		same(t, "bytes written", result.BytesWritten, 100)
		holdsExactly(t, dir, made)
	}
}

// give hands all under a path to a user.
func give(t *testing.T, top string, user int) {
	t.Helper()
	fixture.Check(t, filepath.WalkDir(top, func(path string, _ fs.DirEntry, err error) error {
		return errors.Join(err, os.Lchown(path, user, someGroup))
	}))
}

func TestAnOwnerWhoIsNotRootRepairsAReadOnlyFile(t *testing.T) {
	needRoot(t)
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(5*leaf, 0))
	for _, mends := range []bool{true, false} {
		dir := made.Download(t)
		fixture.Flip(t, dir+"/one", leaf)
		fixture.Check(t, os.Chmod(dir+"/one", 0o444))
		options := overwriting(from(made.Download(t)))
		options.InPlace = mends
		give(t, filepath.Dir(dir), someUser)
		func() {
			fixture.Check(t, syscall.Seteuid(someUser))
			defer func() { fixture.Check(t, syscall.Seteuid(0)) }()
			same(t, "left", run(t, made, dir, options).Left, nil)
		}()
		holdsExactly(t, dir, made)
		same(t, "mode", stat(t, dir+"/one").Mode(), 0o444)
	}
}

func TestRootWritesOnlyToWhatTheOwnerOwns(t *testing.T) {
	needRoot(t)
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(3*leaf, "mine", "new/deep/file", "theirs", "their dir/file", "via link")...)
	dir := made.Download(t)
	outside := t.TempDir()
	fixture.Check(t, errors.Join(os.RemoveAll(dir+"/t/new"), os.Remove(dir+"/t/their dir/file"),
		os.Rename(dir+"/t/via link", outside+"/theirs"), os.Symlink(outside+"/theirs", dir+"/t/via link")))
	for _, name := range []string{"mine", "theirs", "via link"} {
		fixture.Flip(t, dir+"/t/"+name, 0)
	}
	give(t, dir, someUser)
	give(t, dir+"/t/theirs", someUser+1)
	give(t, dir+"/t/their dir", someUser+1)
	before := takeSnapshot(dir)
	beforeOutside := takeSnapshot(outside)
	options := overwriting(inPlace(dir, made.Download(t)))
	options.Owner = &repair.Owner{UID: someUser, GID: someGroup}
	result := run(t, made, "", options)
	same(t, "changed", takeSnapshot(dir).changedSince(before), []string{"t/mine", "t/new/deep/file"})
	unchanged(t, outside, beforeOutside)
	same(t, "files left", len(result.Left), 3)
	for _, left := range result.Left {
		same(t, left.File.Path()+" is refused", errors.Is(left.Cause, repair.ErrRefused), true)
	}
	for _, name := range []string{"new", "new/deep", "new/deep/file"} {
		same(t, "the owner of "+name, rightsOf(t, dir+"/t/"+name).owner, *options.Owner)
	}
}

func TestRootGivesTheOwnerNoHardLinkToAnothersFile(t *testing.T) {
	needRoot(t)
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(5*leaf, 0))
	dir := t.TempDir()
	give(t, dir, someUser)
	options := inPlace(dir, made.Download(t))
	options.Link = repair.HardLink
	options.Owner = &repair.Owner{UID: someUser, GID: someGroup}
	leftOnly(t, run(t, made, "", options), "one", repair.ErrRefused)
	same(t, "files", names(t, dir), nil)
}

func TestADryRunForeseesWhatAUserMayNotWrite(t *testing.T) {
	needRoot(t)
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(3*leaf, "absent", "damaged")...)
	dir := made.Download(t)
	fixture.Check(t, os.Remove(dir+"/t/absent"))
	fixture.Flip(t, dir+"/t/damaged", leaf)
	options := inPlace(dir, made.Download(t))
	fixture.Check(t, os.Chmod(filepath.Dir(dir), 0o755))
	fixture.Check(t, syscall.Seteuid(someUser))
	defer func() { fixture.Check(t, syscall.Seteuid(0)) }()
	for _, dryRun := range []bool{true, false} {
		options.DryRun = dryRun
		left := run(t, made, "", options).Left
		same(t, "how many are left", len(left), 2)
		for _, l := range left {
			same(t, "the cause is a lack of rights", errors.Is(l.Cause, fs.ErrPermission), true)
		}
	}
}
