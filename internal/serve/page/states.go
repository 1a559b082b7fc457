package page

import (
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A state is a [verify.State] in one byte, or skipped. Files that differ are described
// by the lowest of their states.
type state uint8

const (
	corrupt state = iota
	missing
	incomplete
	unverifiable
	good
	unchecked
	// skipped is a file that its client was told not to download.
	skipped
	numStates
)

// stateNames are both the words and the classes in the style.
var stateNames = [numStates]verify.State{
	verify.Corrupt, verify.Missing, verify.Incomplete, verify.Unverifiable, verify.Good, verify.Unchecked, "skipped",
}

const partlyChecked = "partly"

func stateOf(s verify.State) state { return state(slices.Index(stateNames[:], s)) }

func (s state) String() string { return string(stateNames[s]) }

// A tally counts files or pieces by their state.
type tally [numStates]int

func (t *tally) add(other tally) {
	for s, count := range other {
		t[s] += count
	}
}

func (t *tally) total() (total int) {
	for _, count := range t {
		total += count
	}
	return total
}

// lowest returns the state that matters most to a reader.
func (t *tally) lowest() state {
	for s := range numStates {
		if t[s] > 0 {
			return s
		}
	}
	return unchecked
}

// class returns the name in the style. What is partly unchecked must not look good.
func (t *tally) class() string {
	if t.lowest() == good && t[unchecked] > 0 {
		return partlyChecked
	}
	return t.lowest().String()
}

// brief returns "good" if all are, or else words such as "2 corrupt".
func (t *tally) brief() string {
	lowest := t.lowest()
	if t[lowest] == t.total() {
		return lowest.String()
	}
	return grouped(t[lowest]) + " " + lowest.String()
}

// String returns words such as "2 corrupt, 38 good". A line never breaks after a number.
func (t *tally) String() string {
	var parts []string
	for s := range numStates {
		if t[s] > 0 {
			parts = append(parts, grouped(t[s])+"\u00a0"+s.String())
		}
	}
	return strings.Join(parts, ", ")
}

// A summary is about some content files.
type summary struct {
	bytes int64
	files tally
}

func (s *summary) add(other summary) {
	s.bytes += other.bytes
	s.files.add(other.files)
}

// knowledge is what was known of one torrent at one moment. It keeps only states, since the
// rest of a report has paths of the server's disks.
type knowledge struct {
	torrent *meta.Torrent
	// report is nil if the data has not been opened.
	report *verify.Report
	// files has the states by index. It is filled on first use.
	files []state
	// directories keeps many symlinks to one directory from walking it once each.
	directories map[tree.ID]summary
}

func newKnowledge(torrent *meta.Torrent, data *verify.Data) *knowledge {
	k := &knowledge{torrent: torrent, directories: map[tree.ID]summary{}}
	if data != nil {
		k.report = data.KnownReport()
	}
	return k
}

func (k *knowledge) piece(index int) state {
	if k.report == nil {
		return unchecked
	}
	return stateOf(k.report.Piece(index))
}

func (k *knowledge) file(f meta.File) state {
	if k.report == nil {
		return unchecked
	}
	if k.files == nil {
		k.files = slices.Repeat([]state{skipped}, k.torrent.NumFiles())
		for report := range k.report.Files() {
			k.files[report.File.Index()] = stateOf(report.State)
		}
	}
	return k.files[f.Index()]
}

// ofTorrent sums up all the content. It counts symlinks too, as the torrent does.
func (k *knowledge) ofTorrent() summary {
	all := summary{bytes: k.torrent.TotalSize}
	if k.report == nil {
		all.files[unchecked] = k.torrent.NumFiles()
		return all
	}
	for f := range k.torrent.Files() {
		all.files[k.file(f)]++
	}
	return all
}

// ofNode sums up the content at or below a node. It follows no symlink, and is empty for metadata.
func (k *knowledge) ofNode(node tree.Node) (sum summary) {
	switch node := node.(type) {
	case tree.ContentFile:
		sum.bytes = node.Meta().Size()
		sum.files[k.file(node.Meta())] = 1
	case tree.Directory:
		sum = k.ofDirectory(node)
	}
	return sum
}

func (k *knowledge) ofDirectory(directory tree.Directory) summary {
	sum, found := k.directories[directory.ID()]
	if found || directory.Secret() != tree.NoSecret {
		return sum
	}
	for child := range directory.List(0) {
		// Content has no generated files, and pieces/ may have millions.
		if _, isMetadata := child.Node.(tree.GeneratedFile); isMetadata {
			return summary{}
		}
		sum.add(k.ofNode(child.Node))
	}
	k.directories[directory.ID()] = sum
	return sum
}
