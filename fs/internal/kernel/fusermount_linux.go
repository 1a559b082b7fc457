package kernel

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/nofuse"
)

// fusermount finds the setuid helper. It also looks in /bin, since mount(8) leaves no PATH.
func fusermount() (string, error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("users other than root, and auto_unmount, need fusermount3; install the fuse3 package")
}

var allowsOthers = regexp.MustCompile(`(?m)^\s*user_allow_other\s*(#.*)?$`)

// checkUserMayMount names the usual reasons that fusermount3 would refuse.
func checkUserMayMount(point string, allowOther bool) error {
	if err := unix.Access("/dev/fuse", unix.R_OK|unix.W_OK); err != nil {
		return nofuse.Error{Err: fmt.Errorf("/dev/fuse: %w; have root give it its usual mode with `chmod 666 /dev/fuse`", err)}
	}
	if err := unix.Access(point, unix.W_OK); err != nil {
		return fmt.Errorf("a user may mount only on a directory that they can write to: %w", err)
	}
	if allowOther && !mayAllowOthers() {
		return errors.New("letting other users or root in needs a line `user_allow_other` in /etc/fuse.conf; have root add it")
	}
	return nil
}

// mayAllowOthers is also true if we may not read the configuration, since fusermount3 may.
func mayAllowOthers() bool {
	config, err := os.ReadFile("/etc/fuse.conf")
	return errors.Is(err, os.ErrPermission) || allowsOthers.Match(config)
}

func (o Options) helperOptions() string {
	escape := strings.NewReplacer(`\`, `\\`, `,`, `\,`).Replace
	list := "ro,nosuid,nodev,fsname=" + escape(o.Name) + ",subtype=" + escape(o.Subtype) + "," + o.driverOptions()
	if o.NoExec {
		list += ",noexec"
	}
	if o.NoSymFollow {
		list += ",nosymfollow"
	}
	return list
}

// attachByHelper has fusermount3 mount, and send /dev/fuse over a socket.
func attachByHelper(point string, o Options) (fd int, err error) {
	helper, err := fusermount()
	if err != nil {
		return 0, nofuse.Error{Err: err}
	}
	if err := checkUserMayMount(point, o.AllowOther); err != nil {
		return 0, err
	}
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	ours := os.NewFile(uintptr(pair[0]), "socket")
	theirs := os.NewFile(uintptr(pair[1]), "socket")
	defer ours.Close()
	command := exec.Command(helper, "-o", o.helperOptions(), "--", point)
	command.Env = []string{"LC_ALL=C", "_FUSE_COMMFD=3"}
	command.ExtraFiles = []*os.File{theirs}
	output, err := command.CombinedOutput()
	_ = theirs.Close()
	complaint := strings.TrimSpace(string(output))
	switch {
	case err == nil:
		return receiveDescriptor(pair[0])
	case strings.Contains(complaint, "unknown option"):
		return 0, fmt.Errorf("%s; mount as root, or with a newer fuse3 package", complaint)
	default:
		return 0, nofuse.Error{Err: fmt.Errorf("%s (%w)", complaint, err)}
	}
}

func receiveDescriptor(socket int) (int, error) {
	control := make([]byte, unix.CmsgSpace(4))
	_, length, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	if errors.Is(err, unix.EINTR) {
		return receiveDescriptor(socket)
	}
	if err != nil {
		return 0, err
	}
	if messages, _ := unix.ParseSocketControlMessage(control[:length]); len(messages) == 1 {
		if fds, _ := unix.ParseUnixRights(&messages[0]); len(fds) == 1 {
			return fds[0], nil
		}
	}
	return 0, errors.New("fusermount3 sent no descriptor")
}

func unmountByHelper(point string, lazy bool) error {
	helper, err := fusermount()
	if err != nil {
		return err
	}
	arguments := "-u"
	if lazy {
		arguments = "-uz"
	}
	command := exec.Command(helper, arguments, "--", point)
	command.Env = []string{"LC_ALL=C"}
	output, err := command.CombinedOutput()
	switch {
	case err == nil:
		return nil
	case strings.Contains(string(output), "resource busy"):
		return unix.EBUSY
	default:
		return fmt.Errorf("%s (%w)", strings.TrimSpace(string(output)), err)
	}
}
