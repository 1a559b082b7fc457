#!/bin/sh
# Shows a real mount hand out good bytes and refuse bad ones, and repairs those. Run by `make demo`.
set -eu
program=$1
dir=$(mktemp -d)
trap 'cd /; "$program" unmount --lazy "$dir/mnt" 2>/dev/null || true; rm -rf "$dir"' EXIT
trap 'exit 130' INT TERM
go run ./integration/demo "$dir"
cd "$dir"
mkdir mnt

torrentfs() { "$program" "$@"; }
show() {
	printf '\n$ %s\n' "$1"
	eval "$1"
}

show 'torrentfs mount example.torrent mnt --data Downloads --log log'
show 'cat mnt/info_hash'
show 'ls mnt/files'
show 'cat mnt/files/hello.txt'
show 'printf X | dd of=Downloads/example/hello.txt conv=notrunc 2>/dev/null  # damage one byte'
if show 'cat mnt/files/hello.txt'; then
	echo 'demo: the damaged file was not refused' >&2
	exit 1
fi
show 'grep refused log'
show 'torrentfs repair example.torrent --in-place --to Downloads --data Backup'
sleep 2 # a mount takes that long at most to notice
show 'cat mnt/files/hello.txt'
show 'torrentfs unmount mnt'
