package main

import (
	"os"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"github.com/torrentfs/torrentfs/internal/escape"
)

// printable escapes whatever a terminal would obey rather than show.
func printable(text string) string { return escape.Controls(text) }

// A screen is what an output can show.
type screen struct {
	columns int // 0 unless it is a terminal
	colour  bool
}

func screenOf(f *os.File) screen {
	if !term.IsTerminal(int(f.Fd())) || os.Getenv("TERM") == "dumb" {
		return screen{}
	}
	columns, _, err := term.GetSize(int(f.Fd()))
	if err != nil || columns < 20 {
		columns = 80
	}
	return screen{columns, os.Getenv("NO_COLOR") == ""}
}

// A colour is an ANSI foreground code.
type colour string

const (
	plain  colour = ""
	red    colour = "31"
	green  colour = "32"
	yellow colour = "33"
)

func (s screen) paint(c colour, text string) string {
	if !s.colour || c == plain {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}

func humanSize(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

func humanDuration(d time.Duration) string {
	if d < time.Minute {
		return strconv.FormatFloat(d.Seconds(), 'f', 1, 64) + "s"
	}
	return d.Round(time.Second).String()
}

func grouped(count int) string { return humanize.Comma(int64(count)) }

func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return grouped(count) + " " + noun
}

// firstOf names one of that many files, and counts the others.
func firstOf(name string, files int) string {
	if files > 1 {
		return name + " and " + counted(files-1, "more file")
	}
	return name
}
