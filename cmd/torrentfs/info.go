package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

func runInfo(c *cli.Context) error {
	if c.NArg() == 0 {
		return usageError("info takes at least one TORRENT")
	}
	options, err := libraryOptions(c)
	if err != nil {
		return err
	}
	warnOfBypassedProxy(options, c.Args().Slice())
	code := exitOK
	// Each argument is a library of its own, since a collection is shown otherwise than a torrent.
	for i, argument := range c.Args().Slice() {
		lib, err := library.Open(c.Context, []string{argument}, options)
		if err != nil {
			return err
		}
		warnAboutTorrents(lib, options)
		err = printInfo(lib, c.Bool(flagJSON), i == 0)
		for _, failure := range lib.Unreadable() {
			code = max(code, complain(failure))
		}
		lib.Close()
		if err != nil {
			return err
		}
	}
	return exitError{code: code}
}

func printInfo(lib *library.Library, asJSON, isFirst bool) error {
	out := bufio.NewWriter(os.Stdout)
	for _, torrent := range lib.Torrents() {
		t := torrent.Meta()
		switch {
		case asJSON:
			if err := t.WriteJSON(out); err != nil {
				return err
			}
		case lib.Collection():
			fmt.Fprintf(out, "%s %9s  %s\n", t.InfoHash, humanSize(t.TotalSize), printable(t.Name))
		default:
			if !isFirst {
				fmt.Fprintln(out)
			}
			printFields(out, t, torrent.Entry().Hints)
			printTree(out, t)
		}
	}
	return out.Flush()
}

func printFields(out io.Writer, t *meta.Torrent, recorded verify.Hints) {
	// The labels are narrow enough for a v2 hash to fit in 80 columns.
	field := func(label string, lines ...string) {
		for _, line := range lines {
			if line != "" {
				fmt.Fprintf(out, "%-13s %s\n", label, printable(line))
				label = ""
			}
		}
	}
	field("Name", t.Name)
	field("Version", string(t.Version))
	field("Info hash", t.InfoHash)
	field("Info hash v2", t.InfoHashV2)
	field("Size", fmt.Sprintf("%s (%s bytes) in %s", humanSize(t.TotalSize), humanize.Comma(t.TotalSize), counted(t.NumFiles(), "file")))
	field("Pieces", fmt.Sprintf("%s of %s", humanize.Comma(int64(t.NumPieces())), humanSize(t.PieceLength)))
	if t.Private {
		field("Private", "yes")
	}
	if !t.CreationDate.IsZero() {
		field("Created", t.CreationDate.Format(time.RFC3339))
	}
	field("Created by", t.CreatedBy)
	field("Encoding", t.Encoding)
	field("Source", t.Source)
	field("Publisher", t.Publisher, t.PublisherURL)
	field("Comment", strings.Split(strings.ReplaceAll(t.Comment, "\r\n", "\n"), "\n")...)
	trackers := slices.Concat(t.AnnounceList...)
	if !slices.Contains(trackers, t.Announce) {
		trackers = slices.Insert(trackers, 0, t.Announce)
	}
	field("Trackers", trackers...)
	field("Web seeds", t.WebSeeds...)
	field("Nodes", t.Nodes...)
	field("Save path", recorded.SavePaths...)
	field("Saved as", recorded.Root)
	if count := len(recorded.Paths); count > 0 {
		field("Renamed", counted(count, "file"))
	}
	if count := len(recorded.Skipped); count > 0 {
		field("Deselected", counted(count, "file"))
	}
}

// printTree puts the sizes first, so that they line up however wide the names' characters are.
func printTree(out io.Writer, t *meta.Torrent) {
	directorySizes := map[meta.Entry]int64{}
	var sizeOf func(meta.Entry) int64
	sizeOf = func(e meta.Entry) int64 {
		if f, isFile := e.File(); isFile {
			return f.Size()
		}
		size, known := directorySizes[e]
		if known {
			return size
		}
		for i := range e.NumChildren() {
			size += sizeOf(e.Child(i))
		}
		directorySizes[e] = size
		return size
	}
	var show func(e meta.Entry, name, branch, indent string)
	show = func(e meta.Entry, name, branch, indent string) {
		if f, isFile := e.File(); !isFile {
			name += "/"
		} else if target := f.LinkTarget(); target != "" {
			name += " -> " + target
		}
		fmt.Fprintf(out, "%9s  %s%s\n", humanSize(sizeOf(e)), branch, printable(name))
		for i := range e.NumChildren() {
			if child := e.Child(i); i < e.NumChildren()-1 {
				show(child, child.Name(), indent+"├── ", indent+"│   ")
			} else {
				show(child, child.Name(), indent+"└── ", indent+"    ")
			}
		}
	}
	root := t.Root()
	if t.SingleFile {
		root = t.File(0).Entry()
	}
	fmt.Fprintln(out)
	show(root, t.Name, "", "")
}
