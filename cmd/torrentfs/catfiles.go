package main

import (
	"errors"
	"fmt"
	"path"
	"strings"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/library"
)

// soleTorrent returns the torrent that cat is to read. If one can't be read, it may be the one
// meant, unless the user has chosen another by name.
func soleTorrent(lib *library.Library, choice library.TorrentFilter) (*library.Torrent, error) {
	torrents := lib.Torrents()
	isNamed := len(choice.Names) > 0 && len(torrents) == 1
	switch {
	case len(torrents) > 1:
		return nil, usageError("cat reads one torrent, and there are %s; choose one with --torrent", grouped(len(torrents)))
	case len(lib.Unreadable()) > 0 && !isNamed:
		return nil, exitError{code: complainOfUnreadable(lib.Unreadable(), lib.Collection())}
	case len(torrents) == 0:
		return nil, usageError("--completed has left out every torrent, since all are still downloading")
	}
	return torrents[0], nil
}

// findFiles returns the files at some paths of files/, or without any the torrent's only file.
func findFiles(torrent *library.Torrent, paths []string) (files []tree.ContentFile, err error) {
	t := torrent.Meta()
	if len(paths) == 0 {
		if t.NumFiles() != 1 {
			return nil, exitError{exitUsage, fmt.Errorf("%s has %s, so name a PATH; `torrentfs info` lists them", t.Name, counted(t.NumFiles(), "file"))}
		}
		paths = []string{t.File(0).Path()}
	}
	root := tree.OfTorrent(torrent, tree.Options{FilesOnly: true}).Root()
	for _, given := range paths {
		file, err := findFile(root, given)
		if err != nil {
			return nil, exitError{exitUsage, fmt.Errorf("%q in %s: %w; %s", given, t.Name, err, adviceOnPath(root, t.Name, given))}
		}
		files = append(files, file)
	}
	return files, nil
}

// adviceOnPath is for a path that was copied from a download directory or from a mount.
func adviceOnPath(root tree.Directory, torrentName, given string) string {
	for _, prefix := range []string{torrentName + "/", "files/", "/"} {
		if _, err := findFile(root, strings.TrimPrefix(given, prefix)); err == nil {
			return fmt.Sprintf("leave out %q", prefix)
		}
	}
	return "`torrentfs info` lists its files"
}

// findFile follows symlinks.
func findFile(root tree.Directory, given string) (file tree.ContentFile, err error) {
	var node tree.Node = root
	for name := range strings.SplitSeq(path.Clean(given), "/") {
		if name == "." {
			continue
		}
		dir, isDirectory := node.(tree.Directory)
		if !isDirectory {
			return file, syscall.ENOTDIR
		}
		node, err = dir.Lookup(name)
		if link, isLink := node.(tree.Link); isLink {
			node, err = link.Resolve()
		}
		if err != nil {
			return file, err
		}
	}
	file, isFile := node.(tree.ContentFile)
	if !isFile {
		return file, errors.New("it is a directory")
	}
	return file, nil
}
