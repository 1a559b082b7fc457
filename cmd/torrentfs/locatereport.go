package main

import (
	"bufio"
	"fmt"
	"strconv"

	"github.com/dustin/go-humanize"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/library"
)

// locateCounts count files. Empty files and symlinks that are not on disk are in none of them,
// since clients often don't make those.
type locateCounts struct{ found, absent, skipped int }

func countLocations(found *library.Locations) (counts locateCounts) {
	for _, f := range found.Files {
		switch {
		case f.Source != "":
			counts.found++
		case f.Skipped:
			counts.skipped++
		case f.File.Size() > 0:
			counts.absent++
		}
	}
	return counts
}

func (c locateCounts) String() string {
	text := fmt.Sprintf("%s found, %s absent", counted(c.found, "file"), grouped(c.absent))
	if c.skipped > 0 {
		text += fmt.Sprintf(", %s skipped", grouped(c.skipped))
	}
	return text
}

// printLocations writes a torrent's name, and a line for each file. Errors stay in out.
func printLocations(out *bufio.Writer, s screen, found *library.Locations) {
	t := found.Torrent
	note := ""
	if t.Downloading() {
		note = " (its client is still downloading it)"
	}
	fmt.Fprintf(out, "%s  %s%s\n", t.Meta().InfoHash, printable(t.Meta().Name), note)
	for _, f := range found.Files {
		fmt.Fprintf(out, "  %s: %s\n", printable(f.File.Path()), describeLocation(s, f))
	}
}

func describeLocation(s screen, f library.Location) string {
	if f.Source != "" {
		text := printable(f.Source)
		if f.Size != f.File.Size() {
			text += s.paint(yellow, fmt.Sprintf(" (%s bytes, not %s)", humanize.Comma(f.Size), humanize.Comma(f.File.Size())))
		}
		if f.Skipped {
			text += " (skipped)"
		}
		return text
	}
	switch {
	case f.Skipped:
		return "skipped"
	case !f.File.Mode().IsRegular():
		return "a symlink"
	case f.File.Size() == 0:
		return "empty, and not made"
	case f.Cause != nil:
		return s.paint(red, "absent") + " (" + printable(f.Cause.Error()) + ")"
	}
	return s.paint(red, "absent")
}

// writeLocationsJSON writes one line. Errors stay in out.
func writeLocationsJSON(out *bufio.Writer, found *library.Locations) {
	t := found.Torrent.Meta()
	fmt.Fprintf(out, `{"name":%s,"info_hash":"%s","files":[`, jsontext.AppendString(nil, t.Name), t.InfoHash)
	for i, f := range found.Files {
		text := out.AvailableBuffer()
		if i > 0 {
			text = append(text, ',')
		}
		text = jsontext.AppendString(append(text, `{"path":`...), f.File.Path())
		text = strconv.AppendInt(append(text, `,"size":`...), f.File.Size(), 10)
		text = append(text, `,"source":`...)
		if f.Source == "" {
			text = append(text, "null"...)
		} else {
			text = jsontext.AppendString(text, f.Source)
		}
		text = strconv.AppendBool(append(text, `,"skipped":`...), f.Skipped)
		_, _ = out.Write(append(text, '}'))
	}
	fmt.Fprintln(out, "]}")
}
