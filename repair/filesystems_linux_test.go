package repair_test

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

const mebibyte = 1 << 20

// prepare runs a program that a test's file system needs.
func prepare(t *testing.T, program string, args ...string) {
	t.Helper()
	if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		fixture.Unavailable(t, program+": "+err.Error()+": "+string(output))
	}
}

// mount runs a program that takes the mount point as its last argument, and returns that.
func mount(t *testing.T, program string, args ...string) string {
	t.Helper()
	needRoot(t)
	point := t.TempDir()
	prepare(t, program, append(args, point)...)
	// The engine closes its descriptors a moment after their last use.
	t.Cleanup(func() { fixture.Check(t, unix.Unmount(point, unix.MNT_DETACH)) })
	return point
}

func smallDisk(t *testing.T) string {
	t.Helper()
	return mount(t, "mount", "-t", "tmpfs", "-o", "size=1m", "none")
}

// image returns a new file system in a sparse file.
func image(t *testing.T, size int64, mkfs string, args ...string) string {
	t.Helper()
	path := fixture.Put(t, t.TempDir()+"/image", nil)
	fixture.Check(t, os.Truncate(path, size))
	prepare(t, mkfs, append(args, path)...)
	return path
}

func TestAFileThatWillNotFitIsNotStarted(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf,
		fixture.File{Path: "large", Data: fixture.Noise(2*mebibyte, 0)}, fixture.File{Path: "small", Data: fixture.Noise(mebibyte/4, 0)})
	dir := smallDisk(t)
	options := from(made.Download(t))
	for _, dryRun := range []bool{true, false} {
		options.DryRun = dryRun
		var errs []error
		for result, err := range repair.RunAll(t.Context(), []repair.Job{jobOf(t, made, dir, options)}, nil) {
			errs = append(errs, err)
			if err == nil {
				leftOnly(t, result, "large", syscall.ENOSPC)
			}
		}
		same(t, "errors", errs, []error{nil, &repair.SpaceError{Path: dir, Needed: 2 * mebibyte, Free: 3 * mebibyte / 4}})
	}
	same(t, "files", names(t, dir), []string{"t/small"})
}

func TestOnAFullDiskAFileCanBeMendedButNotReplaced(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(mebibyte, 0))
	dir := smallDisk(t)
	fixture.Check(t, made.WriteData(dir))
	fixture.Flip(t, dir+"/one", leaf)
	before := takeSnapshot(dir)
	source := made.Download(t)
	_, err := repair.Run(t.Context(), fixture.Parse(t, made), dir, overwriting(from(source)))
	same(t, "the disk is full", errors.Is(err, syscall.ENOSPC), true)
	unchanged(t, dir, before)
	run(t, made, "", inPlace(dir, source))
	holdsExactly(t, dir, made)
}

func TestALinkThatCannotBeMadeIsNoCopy(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(3*leaf, 0))
	disk := smallDisk(t)
	fixture.Check(t, made.WriteData(disk+"/source"))
	options := linking(repair.HardLink, made.Download(t))
	for _, dryRun := range []bool{true, false} {
		options.DryRun = dryRun
		leftOnly(t, run(t, made, disk+"/out", options), "one", syscall.EXDEV)
	}
	leftOnly(t, run(t, made, disk+"/out", linking(repair.Reflink, disk+"/source")), "one", errors.ErrUnsupported)
	same(t, "files", names(t, disk), []string{"source/one"})
}

func TestAReflinkIsAFileOfItsOwnThatTakesNoSpace(t *testing.T) {
	const size = 8 * mebibyte
	made := fixture.Single(fixture.V1, "one", 16*leaf, fixture.Noise(size, 0))
	disk := mount(t, "mount", "-o", "loop", image(t, 300*mebibyte, "mkfs.xfs", "-q", "-m", "reflink=1"))
	fixture.Check(t, made.WriteData(disk+"/source"))
	free := func() int64 {
		var status unix.Statfs_t
		fixture.Check(t, unix.Statfs(disk, &status))
		return int64(status.Bfree) * status.Bsize
	}
	before := free()
	result := run(t, made, disk+"/out", linking(repair.Reflink, disk+"/source"))
	same(t, "links", linksOf(result), map[string]string{"one": disk + "/source/one"})
	same(t, "shares its blocks", before-free() < size/2, true)
	fixture.Flip(t, disk+"/source/one", 0)
	holdsExactly(t, disk+"/out", made)
}

func ntfs(t *testing.T, driver, options string) string {
	t.Helper()
	return mount(t, driver, "-o", options, image(t, 8*mebibyte, "mkntfs", "-F", "-Q", "-q"))
}

func TestARefusedNameGetsASpellingThatACheckFinds(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(2*leaf, "a: b/c", "plain", "why?")...)
	for name, write := range map[string]func(dir string){
		"repair": func(dir string) { same(t, "left", run(t, made, dir, from(made.Download(t))).Left, nil) },
		"saver":  func(dir string) { readSaving(t, made, dir) },
	} {
		dir := ntfs(t, "ntfs-3g", "windows_names")
		write(dir)
		same(t, "the files of the "+name, names(t, dir), []string{"t/a_ b/c", "t/plain", "t/why_"})
		data, err := verify.Open(fixture.Parse(t, made), verify.Options{Dirs: []string{dir}})
		fixture.Check(t, err)
		report, err := data.Check(t.Context(), verify.CheckOptions{})
		fixture.Check(t, errors.Join(err, data.Close()))
		same(t, "a check is ok", report.OK(), true)
		same(t, "written by a second run", run(t, made, dir, from(made.Download(t))).Written, nil)
	}
}

// exfat is mounted through FUSE, whose driver takes only a block device.
func exfat(t *testing.T) string {
	t.Helper()
	return mount(t, "mount", "-t", "exfat-fuse", "-o", "loop", image(t, 8*mebibyte, "mkfs.exfat"))
}

func TestOnExFATNamesAreRespelledAndTimesKept(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(2*leaf, "a: b/c", "plain", "why?")...)
	dir := exfat(t)
	source := made.Download(t)
	same(t, "left", run(t, made, dir, from(source)).Left, nil)
	same(t, "files", names(t, dir), []string{"t/a_ b/c", "t/plain", "t/why_"})

	fixture.Flip(t, dir+"/t/plain", 0)
	longAgo := time.Date(2020, 1, 2, 3, 4, 6, 0, time.UTC)
	fixture.Check(t, os.Chtimes(dir+"/t/plain", longAgo, longAgo))
	same(t, "mended", pathsOf(run(t, made, "", inPlace(dir, source)).Written), []string{"plain"})
	same(t, "its time", stat(t, dir+"/t/plain").ModTime().UTC(), longAgo)
}

func TestOfTwoNamesThatAreTakenForOneTheSecondIsLeft(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(2*leaf, "NOTES", "notes")...)
	dir := ntfs(t, "lowntfs-3g", "ignore_case")
	for range 2 {
		leftOnly(t, run(t, made, dir, overwriting(from(made.Download(t)))), "notes", repair.ErrRefused)
		same(t, "the first", read(t, dir+"/t/NOTES"), made.Data("NOTES"))
	}
}
