package main

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/scrub"
)

// The names of the options that only scrub has.
const (
	flagState     = "state"
	flagOlderThan = "older-than"
	flagFor       = "for"
	flagRate      = "rate"
	flagHeal      = "heal"
	flagHealFrom  = "heal-from"
	flagStatus    = "status"
	flagMetrics   = "metrics"
)

const day = 24 * time.Hour

// scrubFlags returns scrub's own options and verify's, some of which it explains in its own words.
func scrubFlags() []cli.Flag {
	flags := []cli.Flag{
		&cli.StringFlag{Name: flagState, Usage: "remember in `FILE`", DefaultText: "~/.local/state/torrentfs/scrub.json"},
		&cli.StringFlag{
			Name: flagOlderThan, Value: fmt.Sprintf("%dd", scrub.DefaultOlderThan/day),
			Usage: "read what is good and unchanged again only after `DURATION`",
		},
		&cli.StringFlag{Name: flagFor, Usage: "stop after `DURATION`, such as 90m or 3h"},
		&cli.StringFlag{Name: flagRate, Usage: "read at most `SIZE` a second, from all disks together"},
		toggle(flagStatus, "only say what is known; read no content, and write no state"),
		toggle(flagHeal, "mend rot in place, from the other copies, --heal-from and the network"),
		&cli.StringSliceFlag{Name: flagHealFrom, KeepSpace: true, Usage: "also heal from the copy at `PATH`, which may be a URL and is not checked; repeatable"},
		toggle(flagEachCopy, "check each --data on its own, which scrub always does"),
		toggle(flagFromDisk, "read past the kernel's cache, which scrub always does"),
		toggle(flagJSON, "print one line of JSON for each torrent and copy"),
		&cli.StringFlag{Name: flagMetrics, Usage: "also write metrics for Prometheus to `FILE`"},
		toggle(flagQuiet, "print nothing but errors, unless something is damaged", "q"),
	}
	for _, shared := range slices.Concat(dataFlags(), choiceFlags(), verifyFlags(), networkFlags("scrub")) {
		if !slices.ContainsFunc(flags, func(f cli.Flag) bool { return f.Names()[0] == shared.Names()[0] }) {
			flags = append(flags, shared)
		}
	}
	return flags
}

func readScrubFlags(c *cli.Context) (scrub.Options, error) {
	options := scrub.Options{
		State: c.String(flagState), Heal: c.Bool(flagHeal), HealFrom: c.StringSlice(flagHealFrom), StatusOnly: c.Bool(flagStatus),
	}
	if err := checkScrubUsage(c); err != nil {
		return options, err
	}
	var ok bool
	options.OlderThan, ok = parseDuration(c.String(flagOlderThan))
	if !ok {
		return options, usageError("--older-than %q is not a duration such as 12h or 30d", c.String(flagOlderThan))
	}
	if c.IsSet(flagFor) {
		options.For, ok = parseDuration(c.String(flagFor))
		if !ok || options.For == 0 {
			return options, usageError("--for %q is not a duration such as 90m or 3h; for no limit, leave it out", c.String(flagFor))
		}
	}
	var err error
	options.Rate, err = readRate(c, flagRate)
	if err != nil {
		return options, err
	}
	if options.State == "" {
		options.State, err = scrub.DefaultState()
		if err != nil {
			return options, fmt.Errorf("there is no place for the state: %w; name a file with --state", err)
		}
	}
	if c.IsSet(flagMetrics) && absolute(c.String(flagMetrics)) == absolute(options.State) {
		return options, usageError("--metrics would overwrite the state")
	}
	return options, nil
}

func checkScrubUsage(c *cli.Context) error {
	for _, flag := range []string{flagState, flagMetrics} {
		if c.IsSet(flag) && c.String(flag) == "" {
			return usageError("--%s needs a value", flag)
		}
	}
	switch {
	case c.NArg() == 0:
		return usageError("scrub takes at least one TORRENT")
	case slices.Contains(c.StringSlice(flagHealFrom), ""):
		return usageError("--heal-from needs a value")
	case c.IsSet(flagHealFrom) && !c.Bool(flagHeal):
		return usageError("--heal-from needs --heal")
	}
	return nil
}

var leadingDays = regexp.MustCompile(`^(\d+(?:\.\d+)?)d(\d.*)?$`)

// parseDuration takes Go's durations, with days before them as in 30d or 1d12h, and none below 0.
func parseDuration(text string) (duration time.Duration, ok bool) {
	var days float64
	if match := leadingDays.FindStringSubmatch(text); match != nil {
		days, _ = strconv.ParseFloat(match[1], 64) // too large a number is infinite, and is refused below
		text = "0s" + match[2]
	}
	rest, err := time.ParseDuration(text)
	if err != nil || rest < 0 || days*float64(day)+float64(rest) >= math.MaxInt64 {
		return 0, false
	}
	return time.Duration(days*float64(day)) + rest, true
}
