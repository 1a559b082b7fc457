package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/verify"
)

// A verifyRun is one use of the verify command.
type verifyRun struct {
	*run
	notFound     int // torrents of which there is nothing
	damage       damageFound
	absoluteData map[string]string // the --data paths, by how they were given
}

func runVerify(c *cli.Context) error {
	if c.NArg() == 0 {
		return usageError("verify takes at least one TORRENT")
	}
	options, err := libraryOptions(c)
	if err != nil {
		return err
	}
	started, err := startRun(c, options)
	if err != nil {
		return err
	}
	r := &verifyRun{run: started, absoluteData: map[string]string{}}
	for _, path := range r.dataPaths() {
		r.absoluteData[path] = absolute(path)
	}
	defer r.library.Close()
	eachCopy := c.Bool(flagEachCopy)
	if eachCopy {
		r.unit = "check"
	}
	for report, err := range r.library.Verify(c.Context, library.VerifyOptions{CheckOptions: r.check, EachCopy: eachCopy}) {
		if isUnreadableTorrent(err) {
			break
		}
		if err != nil {
			return r.finish(err)
		}
		r.progress.pause(func() { r.report(report) })
	}
	r.progress.pause(func() {
		r.suggestRepair(c)
		r.warnOfNotFound()
	})
	return r.finish(nil)
}

func (r *verifyRun) report(report *library.Report) {
	ok := report.OK()
	r.count(ok)
	found := r.quiet || r.warnAboutFiles(report, ok)
	switch {
	case r.json:
		r.fail(report.WriteJSON(os.Stdout))
	case r.quiet:
		return
	case r.brief():
		r.fail(printBrief(os.Stdout, r.screen, report, ok, found))
	default:
		r.fail(printReport(os.Stdout, r.screen, report, ok))
	}
}

// warnAboutFiles says what the report itself has no place for, and reports whether any of the
// content was found.
func (r *verifyRun) warnAboutFiles(report *library.Report, ok bool) (found bool) {
	path := report.Torrent.Entry().Path
	var fromServer error
	var passedOver, long, onlyHere, misnamed []verify.FileReport
	for f := range report.Files() {
		hasContent := f.File.Size() > 0
		if f.State != verify.Missing {
			r.bytes += f.File.Size()
		}
		if f.Source != "" && hasContent || refusedBySystem(f) {
			found = true
		}
		r.noteDamage(report.Torrent, f, ok)
		if f.Excess > 0 {
			long = append(long, f)
		}
		if hasContent && r.isOutsideSavePaths(report.Torrent, f.Source) {
			onlyHere = append(onlyHere, f)
		}
		if r.options.ClientData && f.Damaged == "" && lacksItsNewName(report.Torrent, f) {
			misnamed = append(misnamed, f)
		}
		if f.Damaged != "" {
			passedOver = append(passedOver, f)
		}
		if refusedBySystem(f) && r.json {
			warn("%s: %s: %v", path, f.File.Path(), f.Cause)
		}
		if fromServer == nil && refusedByServer(f) {
			fromServer = f.Cause
		}
	}
	r.warnOfLongFiles(path, long)
	warnOfPassedOver(path, passedOver)
	if len(onlyHere) > 0 {
		warn("%s: %s: not where its client saved it, but only under the working directory", path, firstOf(onlyHere[0].File.Path(), len(onlyHere)))
	}
	if len(misnamed) > 0 {
		warn("%s: %s: found under the torrent's name, where its client will not look, since that has renamed it", path, firstOf(misnamed[0].File.Path(), len(misnamed)))
	}
	reportShowsCauses := !r.json && (!r.brief() || found)
	if fromServer != nil && !reportShowsCauses {
		warn("%s: %v", path, fromServer)
	}
	if report.Copy == "" { // or else the report itself says so
		r.warnAboutCopies(report.Torrent, ok, found)
	}
	return found
}

// isOutsideSavePaths reports whether a file was found only because --data defaults to the working directory.
func (r *verifyRun) isOutsideSavePaths(t *library.Torrent, source string) bool {
	savePaths := t.Entry().Hints.SavePaths
	if !r.options.ClientData || len(savePaths) == 0 || !filepath.IsAbs(source) {
		return false
	}
	return !slices.ContainsFunc(savePaths, func(dir string) bool { return isWithin(source, dir) })
}

// lacksItsNewName reports whether a file that its client has renamed lies in a save path under
// the torrent's own name.
func lacksItsNewName(t *library.Torrent, f verify.FileReport) bool {
	hints := t.Entry().Hints
	root := t.Meta().Name
	below := f.File.Path()
	if t.Meta().SingleFile {
		below = ""
	}
	original := filepath.Join(root, below)
	recorded := cmp.Or(hints.Paths[f.File.Index()], filepath.Join(cmp.Or(hints.Root, root), below))
	if filepath.Clean(recorded) == original {
		return false
	}
	return slices.ContainsFunc(hints.SavePaths, func(dir string) bool { return f.Source == filepath.Join(dir, original) })
}

func isWithin(path, dir string) bool {
	relative, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(relative)
}

// warnAboutCopies names the --data paths that seem to hold nothing of a torrent.
func (r *verifyRun) warnAboutCopies(t *library.Torrent, ok, found bool) {
	if r.brief() {
		// Torrents are often spread over the copies, so only one that is in none is odd.
		if !found && !ok {
			r.notFound++
		}
		return
	}
	foundOtherwise := found && (r.options.Search || r.defaultsData)
	if foundOtherwise || ok && len(r.dataPaths()) == 1 {
		return
	}
	for _, warning := range t.DataWarnings() {
		warn("%s: %s%s", t.Entry().Path, warning, r.adviceOnData())
	}
}

// warnOfPassedOver names the files that are good only in another copy. It takes one line.
func warnOfPassedOver(torrent string, files []verify.FileReport) {
	var remarks []string
	for _, f := range files[:min(len(files), maxBriefFiles)] {
		remarks = append(remarks, fmt.Sprintf("%s is damaged, and the good bytes are in %s", f.Damaged, f.Source))
	}
	if rest := len(files) - len(remarks); rest > 0 {
		remarks = append(remarks, "likewise "+counted(rest, "more file"))
	}
	if len(remarks) > 0 {
		warn("%s: %s", torrent, strings.Join(remarks, "; "))
	}
}

func (r *verifyRun) dataPaths() []string {
	return slices.DeleteFunc(slices.Clone(r.options.Data), location.IsURL)
}

func (r *verifyRun) adviceOnData() string {
	if r.options.Search || len(r.dataPaths()) == 0 {
		return ""
	}
	return "; check --data, or try --search"
}

func (r *verifyRun) warnOfNotFound() {
	if r.notFound == 0 {
		return
	}
	var places []string
	for _, place := range r.options.Data {
		if location.IsURL(place) {
			places = append(places, remote.Redact(place))
		} else {
			places = append(places, strconv.Quote(absolute(place)))
		}
	}
	if r.defaultsData {
		places = []string{"the working directory"}
	}
	if r.options.ClientData {
		places = append([]string{"a client's save path"}, places...)
	}
	r.warn("found nothing of %s in %s%s", counted(r.notFound, "torrent"), strings.Join(places, " or "), r.adviceOnData())
}

// absolute leaves a path as it is if the working directory is gone.
func absolute(path string) string {
	if resolved, err := abspath.Of(path); err == nil {
		return resolved
	}
	return path
}
