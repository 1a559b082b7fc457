package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/reportjson/recorded"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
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
	r := infoRun{options: options, json: c.Bool(flagJSON), unmatched: options.Choose}
	for _, argument := range c.Args().Slice() {
		if err := r.show(c.Context, argument); err != nil {
			return err
		}
	}
	code := complainOfUnreadable(r.unreadable, r.amongMany || c.NArg() > 1)
	if r.anyLeftOut && !r.anyMatched {
		noMatch := &library.ChoiceError{Choose: options.Choose, Unmatched: r.unmatched}
		return exitError{code: max(code, complain(noMatch))}
	}
	warnOfUnmatchedTorrents(r.unmatched)
	return exitError{code: code}
}

// An infoRun is one use of the info command. Each argument is a library of its own, since a
// collection is shown otherwise than a torrent, so what --torrent and --label match is summed up here.
type infoRun struct {
	options library.Options
	json    bool

	anyShown, amongMany    bool
	anyMatched, anyLeftOut bool
	unmatched              library.TorrentFilter
	unreadable             []*library.TorrentError
}

func (r *infoRun) show(ctx context.Context, argument string) error {
	lib, err := library.Open(ctx, []string{argument}, r.options)
	if noMatch, ok := errors.AsType[*library.ChoiceError](err); ok {
		r.anyLeftOut = true
		r.note(noMatch.Unmatched, noMatch.Unreadable)
		return nil
	}
	if err != nil {
		return err
	}
	defer lib.Close()
	r.note(lib.UnmatchedTorrents(), lib.Unreadable())
	r.amongMany = r.amongMany || lib.Collection()
	// A library that is empty for no error matched, and then lost its torrents to --completed.
	if len(lib.Torrents()) > 0 || len(lib.Unreadable()) == 0 {
		r.anyMatched = true
	}
	warnAboutTorrents(lib, r.options)
	isFirst := !r.anyShown
	r.anyShown = r.anyShown || len(lib.Torrents()) > 0
	return printInfo(lib, r.json, isFirst)
}

// note keeps as unmatched only what this argument has not matched either.
func (r *infoRun) note(unmatched library.TorrentFilter, unreadable []*library.TorrentError) {
	r.unmatched.Names = common(r.unmatched.Names, unmatched.Names)
	r.unmatched.Labels = common(r.unmatched.Labels, unmatched.Labels)
	r.unreadable = append(r.unreadable, unreadable...)
}

func common(a, b []string) []string {
	return slices.DeleteFunc(slices.Clone(a), func(text string) bool { return !slices.Contains(b, text) })
}

func printInfo(lib *library.Library, asJSON, isFirst bool) error {
	out := bufio.NewWriter(os.Stdout)
	for _, torrent := range lib.Torrents() {
		t := torrent.Meta()
		switch {
		case asJSON:
			if err := recorded.WriteJSON(out, torrent.Entry(), t.WriteJSON); err != nil {
				return err
			}
		case lib.Collection():
			fmt.Fprintf(out, "%s %9s  %s\n", t.InfoHash, humanSize(t.TotalSize), printable(t.Name))
		default:
			if !isFirst {
				fmt.Fprintln(out)
			}
			printFields(out, t, torrent.Entry())
			printTree(out, t)
		}
	}
	return out.Flush()
}

func printFields(out io.Writer, t *meta.Torrent, entry *clients.Entry) {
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
	field("Save path", entry.Hints.SavePaths...)
	field("Labels", strings.Join(entry.Labels, ", "))
	if entry.Completed != nil && !*entry.Completed {
		field("Completed", "no, still downloading")
	}
	field("Saved as", entry.Hints.Root)
	if count := len(entry.Hints.Paths); count > 0 {
		field("Renamed", counted(count, "file"))
	}
	if count := len(entry.Hints.Skipped); count > 0 {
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
