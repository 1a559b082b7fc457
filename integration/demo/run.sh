#!/bin/sh
# Protects a plain directory with a torrent, shows a real mount hand out its good bytes and refuse
# bad ones, and heals those from a backup. Run by `make demo`.
set -eu
program=$1
dir=$(mktemp -d)
trap 'cd /; "$program" unmount --lazy "$dir/mnt" 2>/dev/null || true; rm -rf "$dir"' EXIT
trap 'exit 130' INT TERM
go run ./integration/demo "$dir/Photos"
cd "$dir"
mkdir mnt Backup

torrentfs() { "$program" "$@"; }
show() {
	printf '\n$ %s\n' "$1"
	eval "$1"
}

show 'ls Photos'
show 'torrentfs create Photos'
show 'cp -r Photos Backup/'
show 'torrentfs mount Photos.torrent mnt --data Photos --log log'
show 'cat mnt/info_hash'
show 'ls mnt/files'
show 'cat mnt/files/hello.txt'
show 'printf X | dd of=Photos/hello.txt conv=notrunc 2>/dev/null  # damage one byte'
if show 'cat mnt/files/hello.txt'; then
	echo 'demo: the damaged file was not refused' >&2
	exit 1
fi
show 'grep refused log'
show 'torrentfs repair Photos.torrent --in-place --to Photos --data Backup'
sleep 2 # a mount takes that long at most to notice
show 'cat mnt/files/hello.txt'
show 'torrentfs unmount mnt'
