package repair

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	aclAttribute = "system.posix_acl_access"
	// partMark is on the unfinished files of an in-place repair, and comes off when they are whole.
	partMark = "user.torrentfs.unfinished"
	// maxAttribute is the kernel's limit for a value, and for the list of names.
	maxAttribute = 64 << 10
)

// takeAttributes gives a part the owner, attributes and mode of the file that it replaces, or else
// the entry's executable bit. It returns the mode that the file is to have. Until it is renamed
// it stays writable, or a later run could not go on.
func takeAttributes(t *target, p *openPart) (fs.FileMode, error) {
	mode := p.info.Mode()
	replacesFile := t.named != nil && t.named.Mode().IsRegular()
	switch {
	case replacesFile:
		mode = t.named.Mode()
		old := statusOf(t.named)
		// Only root can give a file away; others may still keep its group.
		if p.Chown(int(old.Uid), int(old.Gid)) != nil {
			mode &^= fs.ModeSetuid | fs.ModeSetgid
			_ = p.Chown(-1, int(old.Gid))
		}
		if err := copyAttributes(t.path(), p.File); err != nil {
			return mode, err
		}
	case t.content != nil:
		mode = t.content.Mode().Perm() // a symlink may lead to anybody's file, so nothing more is taken
	case t.file.Mode()&0o100 != 0:
		mode |= mode & 0o444 >> 2
	}
	if mode == p.info.Mode() && !replacesFile {
		return mode, nil
	}
	err := p.Chmod(mode | 0o600)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) {
		return mode, nil // some file systems keep no modes
	}
	return mode, err
}

// copyAttributes copies the extended attributes, and so the ACL. With an ACL the mode's group
// bits are only its mask, so the mode alone would give the group rights that it never had.
func copyAttributes(from string, to *os.File) error {
	old, err := os.OpenFile(from, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return err
	}
	defer old.Close()
	_ = unix.Fremovexattr(int(to.Fd()), aclAttribute) // there is one only if the directory passed it on
	list := make([]byte, maxAttribute)
	length, err := unix.Flistxattr(int(old.Fd()), list)
	if errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("can't list the attributes of %q: %w", from, err)
	}
	names := strings.FieldsFunc(string(list[:length]), func(r rune) bool { return r == 0 })
	// An ACL may take away the right to set the others, so it comes last.
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(isACL(a), isACL(b)) })
	for _, name := range names {
		value, err := attributeOf(old, name)
		if err == nil {
			err = setAttribute(to, name, value)
		}
		// Labels in the other namespaces are the system's to give.
		if err != nil && (name == aclAttribute || strings.HasPrefix(name, "user.")) {
			return fmt.Errorf("can't keep the attribute %q of %q: %w", name, from, err)
		}
	}
	return nil
}

// isACL returns 1 or 0, for sorting.
func isACL(name string) int {
	if name == aclAttribute {
		return 1
	}
	return 0
}

func attributeOf(file *os.File, name string) ([]byte, error) {
	value := make([]byte, maxAttribute)
	length, err := unix.Fgetxattr(int(file.Fd()), name, value)
	if err != nil {
		return nil, err
	}
	return value[:length], nil
}

func setAttribute(file *os.File, name string, value []byte) error {
	return unix.Fsetxattr(int(file.Fd()), name, value, 0)
}

// setPartMark does nothing where the file system has no attributes.
func setPartMark(file *os.File) { _ = setAttribute(file, partMark, []byte("1")) }

// removePartMark does no harm if it fails: the mark means nothing under a final name.
func removePartMark(file *os.File) { _ = unix.Fremovexattr(int(file.Fd()), partMark) }

func hasPartMark(path string) (marked, supported bool) {
	_, err := unix.Getxattr(path, partMark, nil)
	return err == nil, !errors.Is(err, errors.ErrUnsupported)
}
