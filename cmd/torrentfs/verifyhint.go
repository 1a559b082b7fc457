package main

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/edits"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// damageFound is what a check has seen that a repair in place could heal. A download that is
// wholly absent is not that.
type damageFound struct {
	// copies are the --data paths that hold damage, as they were given. "" is the clients' save paths.
	copies []string
	// lacksPieces is whether some file is not good, and lacksWebSeeds whether its torrent has none.
	lacksPieces, lacksWebSeeds bool
	// coveredUp is whether one copy has made up for damage in another.
	coveredUp bool
	tooLong   bool
	// inOwnArchive is whether a file that is not good belongs to a torrent that no swarm should hear of.
	inOwnArchive bool
	// edited counts the damaged files that may have been edited, and firstEdited is the path of one.
	edited      int
	firstEdited string
}

func baselineOf(t *library.Torrent) edits.Baseline {
	return edits.BaselineOf(t.Meta(), t.Entry().Finished)
}

// isEdited reports whether the source of a file is on disk, and may have been edited.
func isEdited(t *library.Torrent, source string) bool {
	return filepath.IsAbs(source) && baselineOf(t).MarksPath(source)
}

// isDamaged tells a file with wrong or too few bytes from one that is absent or can't be checked.
func isDamaged(f verify.FileReport) bool {
	return f.State == verify.Corrupt || f.State == verify.Incomplete
}

// isOwnArchive reports whether torrentfs made a torrent that names nowhere to fetch it from.
// It probably has no peers, and asking for some would make it known on the DHT.
func isOwnArchive(t *meta.Torrent) bool {
	isPublished := t.Announce != "" || len(t.Nodes) > 0 || len(t.WebSeeds) > 0
	return edits.MadeByTorrentfs(t) && !isPublished
}

func (r *verifyRun) noteDamage(t *library.Torrent, f verify.FileReport, torrentOK bool) {
	if t.Downloading() && f.State != verify.Corrupt {
		return // its client will fetch the rest
	}
	d := &r.damage
	isBad := f.State != verify.Good
	if isBad && !d.lacksWebSeeds {
		d.lacksWebSeeds = !hasWebSeeds(t.Meta())
	}
	d.lacksPieces = d.lacksPieces || isBad
	d.inOwnArchive = d.inOwnArchive || isBad && isOwnArchive(t.Meta())
	tooLong := r.check.Exact && f.Excess > 0
	d.tooLong = d.tooLong || tooLong
	d.coveredUp = d.coveredUp || f.Damaged != ""
	path := f.Damaged
	if path == "" && f.File.Size() > 0 && (!torrentOK || tooLong) {
		path = f.Source
	}
	if !filepath.IsAbs(path) {
		return
	}
	wouldChange := isDamaged(f) || tooLong || f.Damaged != ""
	if wouldChange && isEdited(t, path) {
		d.edited++
		d.firstEdited = cmp.Or(d.firstEdited, f.File.Path())
	}
	if place := r.copyHolding(t, path); !slices.Contains(d.copies, place) {
		d.copies = append(d.copies, place)
	}
}

// copyHolding returns the --data path under which a file was found, or "" for a client's save path.
func (r *verifyRun) copyHolding(t *library.Torrent, path string) (holder string) {
	if r.options.ClientData && len(t.Entry().Hints.SavePaths) > 0 && !r.isOutsideSavePaths(t, path) {
		return ""
	}
	longest := 0
	for _, given := range r.options.Data {
		dir := r.absoluteData[given]
		if isWithin(path, dir) && len(dir) > longest {
			holder = given
			longest = len(dir)
		}
	}
	return holder
}

// suggestRepair gives a person the whole command that would heal each damaged copy.
func (r *verifyRun) suggestRepair(c *cli.Context) {
	d := r.damage
	if r.json || !d.lacksPieces && !d.tooLong && !d.coveredUp {
		return
	}
	if d.edited > 0 {
		r.hint(firstOf(d.firstEdited, d.edited) + " may have been changed on purpose, and healing undoes such edits; " +
			"add --dry-run to see what would be written, or --exclude GLOB to leave a file as it is")
	}
	if d.tooLong && len(d.copies) > 0 {
		r.hint("with --exact --overwrite, healing cuts off what was appended to a file that is too long")
	}
	othersMayHelp := c.Bool(flagEachCopy) && len(r.options.Data) > 1
	needsSource := d.lacksPieces && !othersMayHelp
	for _, place := range d.copies {
		words := append([]string{"torrentfs", "repair"}, r.arguments...)
		words = append(words, givenChoiceFlags(c)...)
		words = append(words, "--in-place")
		if place != "" {
			words = append(words, "--to", place)
		}
		for _, other := range c.StringSlice(flagData) {
			if other != place {
				words = append(words, "-d", other)
			}
		}
		words = append(words, sharedFlags(c)...)
		if d.tooLong {
			words = append(words, "--overwrite")
		}
		text := "to heal it, run: "
		if needsSource && d.inOwnArchive {
			words = append(words, "-d", "BACKUP")
			text = "to heal it from a backup, run: "
		} else if needsSource {
			source, flag := "peers", "--swarm"
			if !d.lacksWebSeeds && !r.options.WebSeeds {
				source, flag = "its web seeds", "--web-seeds"
			}
			words = append(words, flag)
			text = "to heal it from " + source + " (or from a backup, with -d PATH in place of " + flag + "), run: "
		}
		r.hint(text + shellLine(words))
	}
}

// sharedFlags returns those of the command line that a repair needs too, to deal with the same files.
func sharedFlags(c *cli.Context) (words []string) {
	for _, flag := range []string{flagSearch, flagNoResume, flagAllFiles, flagExact, flagFromDisk, flagWebSeeds, flagNoDHT} {
		if c.Bool(flag) {
			words = append(words, dashed(flag))
		}
	}
	words = append(words, givenValues(c, flagEncoding, flagInfoHash, flagInterface, flagProxy)...)
	for _, flag := range []string{flagOnly, flagExclude, flagPeer} {
		words = append(words, repeatFlag(dashed(flag), c.StringSlice(flag))...)
	}
	return words
}

// givenChoiceFlags returns those of the command line that choose torrents.
func givenChoiceFlags(c *cli.Context) []string {
	words := slices.Concat(repeatFlag(dashed(flagTorrent), c.StringSlice(flagTorrent)), repeatFlag(dashed(flagLabel), c.StringSlice(flagLabel)))
	if c.Bool(flagCompleted) {
		words = append(words, dashed(flagCompleted))
	}
	return words
}

// givenValues returns those of some options that the command line has, each with its value.
func givenValues(c *cli.Context, flags ...string) (words []string) {
	for _, flag := range flags {
		if c.IsSet(flag) {
			words = append(words, dashed(flag), c.String(flag))
		}
	}
	return words
}

// repeatFlag puts an option before each value.
func repeatFlag(option string, values []string) (words []string) {
	for _, value := range values {
		words = append(words, option, value)
	}
	return words
}

var plainWord = regexp.MustCompile(`^[\pL\pN_@%+=:,./-]+$`)

// shellLine quotes words for a POSIX shell, and leaves out the passwords in URLs.
func shellLine(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = withoutSecrets(word)
		if !plainWord.MatchString(quoted[i]) {
			quoted[i] = "'" + strings.ReplaceAll(quoted[i], "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
