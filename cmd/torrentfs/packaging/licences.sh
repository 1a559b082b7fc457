#!/bin/sh
# Prints the licences of all that a package links, for the platform in GOOS and GOARCH.
# Fails if a module has none. Usage: licences.sh [BUILD FLAGS] PACKAGE
set -eu

# Each package's directory counts, and those above it in its module: code that a module
# took from elsewhere may have a licence of its own.
packages=$(go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}	{{.Version}}	{{.Dir}}	{{$.Dir}}{{end}}{{end}}' "$@")

licences_in() {
	find "$1" -maxdepth 1 -type f ! -name '*.go' \
		\( -iname 'licen[cs]e*' -o -iname 'unlicense*' -o -iname 'copying*' -o -iname 'notice*' -o -iname 'patents*' \)
}

# show HEADING ROOT prints the files that standard input names.
show() {
	files=$(LC_ALL=C sort -u)
	[ -n "$files" ] || { echo "licences.sh: $1 has no licence file" >&2; exit 1; }
	printf '%s\n' "$files" | while read -r file; do
		printf '\n======== %s: %s\n\n' "$1" "${file#"$2"/}"
		cat "$file"
	done
}

cat <<'END'
torrentfs is linked with Go's standard library and with the modules below, all unchanged.
The source of each, at the version named, is to be had at its path as a web address, and by
`go mod download PATH@VERSION`. For those under the Mozilla Public License, that is their
Source Code Form.
END
goroot=$(go env GOROOT)
licences_in "$goroot/" | sed 's|//*|/|g' | show "$(go env GOVERSION)" "$goroot"

printf '%s\n' "$packages" | cut -f1-3 | LC_ALL=C sort -u | while IFS='	' read -r module version root; do
	[ -n "$module" ] || continue
	printf '%s\n' "$packages" | awk -F '\t' -v module="$module" '$1 == module { print $4 }' | while read -r dir; do
		while licences_in "$dir" && [ "$dir" != "$root" ]; do
			dir=${dir%/*}
		done
	done | show "$module@$version" "$root"
done
