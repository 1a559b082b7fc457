package kernel

import (
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/nofuse"
)

const baseFlags = unix.MS_RDONLY | unix.MS_NOSUID | unix.MS_NODEV

// attach mounts with mount(2) if the process may, and otherwise through fusermount3. It
// returns /dev/fuse.
func attach(point string, o Options) (fd int, err error) {
	fd, err = attachDirectly(point, o)
	noFUSE := errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENODEV) || errors.Is(err, unix.ENXIO)
	refused := errors.Is(err, os.ErrPermission)
	switch {
	case noFUSE:
		return 0, nofuse.Error{Err: fmt.Errorf("FUSE is not available (/dev/fuse: %w); install the fuse3 package and run `modprobe fuse`, "+
			"or give the container --device /dev/fuse --cap-add SYS_ADMIN", err)}
	case errors.Is(err, unix.EINVAL) && o.selinux() != "":
		return 0, fmt.Errorf("%w; check that SELinux's policy allows %s", err, o.selinux())
	case errors.Is(err, unix.EINVAL):
		return 0, nofuse.Error{Err: fmt.Errorf("%w; check that /dev/fuse is FUSE's device, and that the kernel has FUSE", err)}
	case refused && os.Geteuid() == 0:
		return 0, nofuse.Error{Err: fmt.Errorf("%w; a container needs --device /dev/fuse --cap-add SYS_ADMIN", err)}
	case refused:
		return attachByHelper(point, o)
	default:
		return fd, err
	}
}

func attachDirectly(point string, o Options) (fd int, err error) {
	fd, err = unix.Open("/dev/fuse", unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,%s", fd, unix.S_IFDIR, os.Geteuid(), os.Getegid(), o.driverOptions())
	if err := unix.Mount(o.Name, point, "fuse."+o.Subtype, o.flags(), data); err != nil {
		_ = unix.Close(fd)
		return 0, err
	}
	return fd, nil
}

func (o Options) flags() uintptr {
	flags := uintptr(baseFlags)
	if o.NoExec {
		flags |= unix.MS_NOEXEC
	}
	if o.NoSymFollow {
		flags |= unix.MS_NOSYMFOLLOW
	}
	return flags
}

// driverOptions are spelled alike for mount(2) and fusermount3.
func (o Options) driverOptions() string {
	list := "max_read=" + strconv.Itoa(o.MaxRead)
	if o.AllowOther {
		list += ",allow_other,default_permissions"
	}
	if contexts := o.selinux(); contexts != "" {
		list += "," + contexts
	}
	return list
}

// selinux drops the contexts where SELinux is off, as mount(8) does, so that one fstab
// serves both kinds of system.
func (o Options) selinux() string {
	if o.SELinux == "" || unix.Access("/sys/fs/selinux/enforce", unix.F_OK) != nil {
		return ""
	}
	return o.SELinux
}

// Unmount removes a mount. Unless lazy is set, it fails with EBUSY if that is in use.
func Unmount(point string, lazy bool) error {
	flags := unix.UMOUNT_NOFOLLOW
	if lazy {
		flags |= unix.MNT_DETACH
	}
	if err := unix.Unmount(point, flags); !errors.Is(err, unix.EPERM) {
		return err
	}
	return unmountByHelper(point, lazy)
}

// Abort removes a mount whose server does not answer, and fails the requests that wait.
func Abort(point string, d Device) error {
	if err := unix.Unmount(point, unix.UMOUNT_NOFOLLOW|unix.MNT_FORCE|unix.MNT_DETACH); !errors.Is(err, unix.EPERM) {
		return err
	}
	// The user who mounted may write to this file. If that fails, the mount still goes, but
	// the requests go on waiting.
	if abort, err := os.OpenFile(fmt.Sprintf("/sys/fs/fuse/connections/%d/abort", d.Minor), os.O_WRONLY, 0); err == nil {
		_, _ = abort.WriteString("1")
		_ = abort.Close()
	}
	return unmountByHelper(point, true)
}

// SetReadAhead changes a mount's read-ahead from the kernel's 128 KiB, if the process is root.
func SetReadAhead(d Device, bytes int) {
	_ = os.WriteFile(fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", d.Major, d.Minor), []byte(strconv.Itoa(bytes>>10)), 0)
}
