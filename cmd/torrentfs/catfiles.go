package main

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/library"
)

// maxLinks is how many symlinks one path may pass through, as in Linux.
const maxLinks = 40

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
	for _, path := range paths {
		file, err := findFile(root, path)
		if err != nil {
			return nil, exitError{exitUsage, fmt.Errorf("%q in %s: %w; %s", path, t.Name, err, adviceOnPath(root, t.Name, path))}
		}
		files = append(files, file)
	}
	return files, nil
}

// adviceOnPath is for a path that was copied from a download directory or from a mount.
func adviceOnPath(root tree.Directory, torrentName, path string) string {
	for _, prefix := range []string{torrentName + "/", "files/"} {
		if _, err := findFile(root, strings.TrimPrefix(path, prefix)); err == nil {
			return fmt.Sprintf("leave out %q", prefix)
		}
	}
	return "`torrentfs info` lists its files"
}

// findFile follows symlinks, and never leaves the root.
func findFile(root tree.Directory, path string) (tree.ContentFile, error) {
	var none tree.ContentFile
	walked := []tree.Node{root}
	links := 0
	for names := strings.Split(path, "/"); len(names) > 0; {
		name := names[0]
		names = names[1:]
		dir, isDirectory := walked[len(walked)-1].(tree.Directory)
		if !isDirectory {
			return none, syscall.ENOTDIR
		}
		if name == "" || name == "." {
			continue
		}
		if name == ".." && len(walked) > 1 {
			walked = walked[:len(walked)-1]
			continue
		}
		node, err := dir.Lookup(name)
		if err != nil {
			return none, fs.ErrNotExist
		}
		link, isLink := node.(tree.Link)
		if !isLink {
			walked = append(walked, node)
			continue
		}
		links++
		if links > maxLinks {
			return none, syscall.ELOOP
		}
		names = append(strings.Split(link.Target(), "/"), names...)
	}
	file, isFile := walked[len(walked)-1].(tree.ContentFile)
	if !isFile {
		return none, errors.New("it is a directory")
	}
	return file, nil
}
