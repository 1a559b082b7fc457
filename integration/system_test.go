package integration

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

const nobody = 65534

func TestMount8AndFstab(t *testing.T) {
	needRoot(t)
	needTool(t, "mount.fuse3")
	made, base := fixture.Album(fixture.V1), t.TempDir()
	torrent, dir := fixture.Put(t, base+`/a b,allow_other,c\d.torrent`, made.Bytes()), base+`/d e,f\g`
	fixture.Check(t, made.WriteData(dir))
	first, second := newPoint(t), newPoint(t)
	// mount.fuse3 runs the type, so here the type is the program's path.
	finish(t, 0, exec.Command("mount", "-t", "fuse."+binary, torrent, first, "-o", `rw,suid,dev,data="`+dir+`",files_only,uid=12,gid=34,umask=027`))
	info := mountAt(t, first)
	same(t, "type and source", []string{info.FSType, info.Source}, []string{"fuse.torrentfs", torrent})
	contains(t, info.Options, "ro,nosuid,nodev")
	same(t, "others allowed", strings.Contains(info.VFSOptions, "allow_other"), false)
	same(t, "content", holds(first, made.Files), true)
	same(t, "owner and modes", shell(t, `stat -c '%u %g %a' "$1/a.bin" "$1/d"`, first), "12 34 440\n12 34 550\n")

	escape := strings.NewReplacer(" ", `\040`, `\`, `\134`).Replace
	fstab := fixture.Put(t, base+"/fstab", []byte(escape(torrent)+" "+second+" fuse."+binary+
		` data="`+escape(dir)+`",noauto,nofail,user,_netdev,x-systemd.automount 0 0`+"\n"))
	finish(t, 0, exec.Command("mount", "--fstab", fstab, second))
	same(t, "content", holds(second+"/files", made.Files), true)
	finish(t, 0, exec.Command("umount", second))
}

// readableByNobody returns what an unprivileged user can read under a directory.
func readableByNobody(dir string) string {
	command := exec.Command("find", dir, "-type", "f", "-exec", "cat", "{}", "+")
	command.Dir, command.SysProcAttr = "/", &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	output, _ := command.Output()
	return string(output)
}

func TestOtherUsersGetContentButNoPasskey(t *testing.T) {
	needRoot(t)
	const url = "http://tracker.example/PASSKEY"
	made := fixture.Album(fixture.V1)
	made.Top = fixture.Dict{"announce": url, "announce-list": [][]string{{url}}, "url-list": url, "comment": url, "unknown": url}
	dir := made.Download(t)
	same(t, "by default", readableByNobody(mount(t, made, "-d", dir)), "")
	m := mount(t, made, "-d", dir, "--allow-other")
	seen := readableByNobody(m)
	same(t, "content and passkey", []bool{strings.Contains(seen, string(made.Data("a.bin"))), strings.Contains(seen, "PASSKEY")}, []bool{true, false})
	contains(t, text(t, m+"/magnet"), "PASSKEY")
}

// inNamespace runs a script as root where /dev holds only what the script puts there.
func inNamespace(t *testing.T, script string, arguments ...string) string {
	t.Helper()
	needRoot(t)
	needTool(t, "unshare")
	const prologue = `exec 2>&1; mount -t tmpfs tmpfs /dev; mknod -m 666 /dev/null c 1 3; ln -s /proc/self/fd /dev/fd; cd /; `
	stdout, _ := finish(t, 0, exec.Command("unshare", append([]string{"--mount", "sh", "-ec", prologue + script, binary}, arguments...)...))
	return stdout
}

func TestAsAnOrdinaryUser(t *testing.T) {
	needRoot(t)
	needTool(t, "fusermount3")
	needTool(t, "setpriv")
	made, point := fixture.Album(fixture.V1), newPoint(t)
	dir := made.Download(t)
	torrent := fixture.Put(t, dir+`/a b,allow_other,c\d.torrent`, made.Bytes())
	fixture.Check(t, os.Chown(point, nobody, nobody))
	fixture.Check(t, os.Chmod(dir+"/album/z/c.bin", 0o600))
	output := inNamespace(t, `mknod -m 666 /dev/fuse c 10 229; : >/dev/conf; mount --bind /dev/conf /etc/fuse.conf
		user() { setpriv --reuid 65534 --regid 65534 --clear-groups "$@"; }
		user "$0" mount "$1" "$2" --allow-other || echo "exit $?"
		mkdir -m 700 /dev/closed; user "$0" mount /dev/closed "$2" || echo "exit $?"
		user "$0" mount "$1" "$2" -d "$3"
		trap 'umount -l "$2" 2>/dev/null || true' EXIT
		user cmp "$2/files/a.bin" "$3/album/a.bin"
		user cat "$2/files/z/c.bin" "$2/status.json" || true
		grep -F " $2 " /proc/self/mounts
		user sh -c 'cd "$1"; "$0" unmount "$1"' "$0" "$2" || echo "exit $?"
		user "$0" unmount "$2"
		user "$0" mount "$1" "$2" -o allow_root || echo "exit $?"
		echo user_allow_other >/dev/conf
		user "$0" mount "$1" "$2" -o allow_root,fsname=albums
		echo "root reads $(cat "$2/name"), and so does the owner: $(user cat "$2/name")"
		setpriv --reuid 12 --regid 12 --clear-groups stat "$2/name" || echo "others don't"
		user "$0" unmount "$2"
		user "$0" mount "$1" "$2" -o auto_unmount
		kill -9 "$(user grep -o '"pid": *[0-9]*' "$2/status.json" | tr -dc 0-9)"
		for i in $(seq 300); do grep -qF " $2 " /proc/self/mounts || { echo 'unmounted by itself'; break; }; sleep 0.05; done`, torrent, point, dir)
	contains(t, output, "`user_allow_other` in /etc/fuse.conf; have root add it\nexit 4", "make it readable, or run as its owner\nexit 3",
		"No data available", "c.bin: permission denied",
		`a\040b,allow_other,c\134d.torrent `+point+" fuse.torrentfs ro,nosuid,nodev", "or use --lazy\nexit 4",
		"root reads album, and so does the owner: album", "Permission denied\nothers don't", "unmounted by itself")
}

func TestWithoutFUSE(t *testing.T) {
	made := fixture.Album(fixture.V1)
	output := inNamespace(t, `"$0" verify "$1" -d "$3"; "$0" mount "$1" "$2" || echo "exit $?"`, made.Save(t), newPoint(t), made.Download(t))
	contains(t, output, "album: OK", "install the fuse3 package", "`torrentfs serve` and `torrentfs cat`", "exit 4")
	output = inNamespace(t, `mknod /dev/fuse c 1 3; "$0" mount "$1" "$2" || echo "exit $?"`, made.Save(t), newPoint(t))
	contains(t, output, "FUSE's device", "`torrentfs serve` and `torrentfs cat`", "exit 4")
}

func TestAsRootWithoutFusermount(t *testing.T) {
	output := inNamespace(t, `mknod /dev/fuse c 10 229
		for helper in $(command -v fusermount3 fusermount); do mount --bind /dev/null "$helper"; done
		"$0" mount "$1" "$2"; cat "$2/name" || true; "$0" unmount "$2"`, fixture.Album(fixture.V1).Save(t), newPoint(t))
	same(t, "output", output, "album\n")
}
