package main

import (
	iofs "io/fs"
	"os/user"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/fs"
)

// genericOptions are what mount(8), fstab and systemd pass to any file system. None
// changes anything: the mount is always ro, nosuid and nodev, and keeps no times.
var genericOptions = strings.Fields(`defaults rw ro dev nodev suid nosuid auto noauto nofail _netdev
	user nouser users nousers owner noowner group nogroup comment helper uhelper seclabel
	atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime
	sync async dirsync mand nomand iversion noiversion silent loud
	shared rshared slave rslave private rprivate unbindable runbindable`)

// tuningOptions are those of fuse(8) and libfuse that change nothing here, where what may
// be cached, and for how long, follows from the torrent.
var tuningOptions = strings.Fields(`subtype default_permissions nonempty kernel_cache auto_cache noauto_cache
	entry_timeout negative_timeout attr_timeout ac_attr_timeout noforget remember use_ino readdir_ino hard_remove
	max_read max_write max_readahead large_read big_writes max_background congestion_threshold
	async_read sync_read intr nointr intr_signal atomic_o_trunc no_rofd_flush writeback_cache no_writeback_cache
	splice_read splice_write splice_move no_splice_read no_splice_write no_splice_move
	clone_fd max_threads max_idle_threads`)

// contextOptions give SELinux labels.
var contextOptions = []string{"context", "fscontext", "defcontext", "rootcontext"}

// isIgnored is also true of the x- options, which are for other programs.
func isIgnored(name string) bool {
	return slices.Contains(genericOptions, name) || slices.Contains(tuningOptions, name) || strings.HasPrefix(strings.ToLower(name), "x-")
}

// refusal says why an option of mount(8) or fuse(8) can't be had, or returns "".
func refusal(name string) string {
	switch name {
	case "remount":
		return "a mount's options can't be changed while it runs; unmount it, and mount it again"
	case "bind", "rbind", "move":
		return "use mount(8) for that, without a type"
	case "loop", "offset", "sizelimit", "blkdev", "blksize":
		return "a torrent is not a block device"
	case "fd", "rootmode", "user_id", "group_id":
		return "torrentfs sets it itself; for the files' owner, use uid= and gid="
	case "modules", "subdir", "rellinks", "norellinks", "from_code", "to_code":
		return "libfuse's modules don't apply; see files_only and encoding="
	case "setuid", "drop_privileges":
		return "it works only through mount(8)"
	}
	return ""
}

// treeOptions reads -o, setting what has a flag of its own as that flag, and then the
// flags that shape the tree.
func treeOptions(c *cli.Context) (tree fs.Options, err error) {
	for _, list := range c.StringSlice(flagOptions) {
		options, ok := splitMountOptions(list)
		if !ok {
			return tree, usageError("-o %s has an unclosed quote", list)
		}
		for _, option := range options {
			if err := applyMountOption(c, &tree, option); err != nil {
				return tree, err
			}
		}
	}
	tree.FilesOnly = c.Bool(flagFilesOnly)
	tree.AllowOther = c.Bool(flagAllowOther)
	tree.DirectIO = c.Bool(flagDirectIO)
	switch {
	case tree.AllowOther && tree.AllowRoot:
		return tree, usageError("allow_root keeps out the users whom allow_other lets in; give one of them")
	case strings.HasPrefix(c.Args().Get(1), "/dev/fd/"): // how mount.fuse3 passes on drop_privileges
		return tree, usageError("torrentfs must make its mount itself, so it can't take drop_privileges; use setuid=USER")
	}
	return tree, nil
}

func applyMountOption(c *cli.Context, tree *fs.Options, option string) (err error) {
	name, value, hasValue := strings.Cut(option, "=")
	long := strings.ReplaceAll(name, "_", "-")
	flag := slices.IndexFunc(c.Command.Flags, func(f cli.Flag) bool {
		return f.Names()[0] == long && f != cli.HelpFlag && long != flagOptions
	})
	switch {
	case flag >= 0 && !hasValue && takesValue(c.Command.Flags[flag]):
		return usageError("the mount option %s needs a value", name)
	case flag >= 0 && !hasValue:
		err = c.Set(long, "true")
	case flag >= 0:
		err = c.Set(long, value)
	case name == "uid":
		tree.UID, err = parseID(value, userID)
	case name == "gid":
		tree.GID, err = parseID(value, groupID)
	case name == "umask":
		var mask uint64
		mask, err = strconv.ParseUint(value, 8, 9)
		tree.Umask = iofs.FileMode(mask)
	case option == "exec" || option == "noexec":
		tree.NoExec = option == "noexec"
	case option == "symfollow" || option == "nosymfollow":
		tree.NoSymFollow = option == "nosymfollow"
	case option == "allow_root":
		tree.AllowRoot = true
	case option == "auto_unmount":
		tree.AutoUnmount = true
	case name == "fsname" && value != "":
		tree.FSName = value
	case slices.Contains(contextOptions, name) && value != "" && !strings.ContainsAny(value, `"\`):
		tree.SELinux = strings.TrimPrefix(tree.SELinux+","+name+`="`+value+`"`, ",")
	case name == "fsname" || slices.Contains(contextOptions, name):
		err = strconv.ErrSyntax
	case refusal(name) != "":
		return usageError("the mount option %s is not supported: %s", name, refusal(name))
	case option != "" && !isIgnored(name):
		return usageError(`unknown mount option %q (a value that holds a comma goes in double quotes)`, name)
	}
	if err != nil {
		return usageError("the mount option %s has the bad value %q", name, value)
	}
	return nil
}

// splitMountOptions splits at the commas outside double quotes, as mount(8) does, and
// removes the quotes around a value. A backslash is only text.
func splitMountOptions(list string) (options []string, ok bool) {
	quoted := false
	for _, option := range strings.FieldsFunc(list, func(r rune) bool {
		quoted = quoted != (r == '"')
		return r == ',' && !quoted
	}) {
		if name, value, _ := strings.Cut(option, "="); len(value) >= 2 && value[0] == '"' && value[len(value)-1] == '"' {
			option = name + "=" + value[1:len(value)-1]
		}
		options = append(options, option)
	}
	return options, !quoted
}

// parseID reads a number, or a name that lookup turns into one.
func parseID(text string, lookup func(name string) string) (*uint32, error) {
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		id, err = strconv.ParseUint(lookup(text), 10, 32)
	}
	if id == 1<<32-1 { // which the kernel takes for no ID at all
		err = strconv.ErrRange
	}
	return new(uint32(id)), err
}

func userID(name string) string {
	if found, err := user.Lookup(name); err == nil {
		return found.Uid
	}
	return ""
}

func groupID(name string) string {
	if found, err := user.LookupGroup(name); err == nil {
		return found.Gid
	}
	return ""
}
