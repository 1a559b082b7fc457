package main

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/verify"
)

func runVerify(c *cli.Context) error {
	if c.NArg() == 0 {
		return usageError("verify takes at least one TORRENT")
	}
	in, disconnect, err := connectedInputs(c)
	if err != nil {
		return err
	}
	defer disconnect()
	b := newBatch(c, in)
	var jobs []verify.Job
	for _, t := range b.tasks {
		sources := in.optionsFor(t.Entry)
		defer in.equip(t.Torrent, &sources)()
		data, err := verify.Open(t.Torrent, sources)
		if err != nil {
			return err // it is about --data, so the same for all
		}
		options := verify.CheckOptions{Only: t.only, FromDisk: c.Bool(flagFromDisk), Progress: b.progress.part(t.bytes)}
		jobs = append(jobs, verify.Job{Data: data, Options: options})
	}
	next := 0
	for report, err := range verify.CheckAll(c.Context, jobs) {
		data := jobs[next].Data
		b.progress.pause(func() {
			if err != nil {
				b.reporter.fail(err)
			} else {
				b.reporter.report(outcome{task: b.tasks[next], data: data, report: report, ok: report.OK()})
			}
		})
		data.Close()
		next++
	}
	b.progress.pause(b.suggestRepair)
	return b.finish()
}

// suggestRepair speaks to a person who was shown damage on disk, not just an absent download.
func (b *batch) suggestRepair() {
	if r := b.reporter; r.mendable != nil && !r.json && !r.quiet {
		fmt.Fprintf(os.Stderr, "torrentfs: hint: `torrentfs repair TORRENT --to DIR --overwrite` mends DIR from %s\n", b.moreSources(r.mendable, b.data))
	}
}
