// Command bench measures torrentfs beside its baselines, and prints a Markdown table.
// It makes its own data, several GiB under $TMPDIR, and installs nothing.
//
//	bench [-runs N] [-groups NAME,...] [-only REGEXP] [-released PATH] [-trace] PATH/TO/torrentfs
//	bench -list
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"

	"github.com/klauspost/cpuid/v2"
)

// method says what holds for all rows. The comment on each row's function has the rest.
const method = `Each case alternates with its baseline, after one round that is not counted, and each round gives one ratio.
Against a target of "≥" that is a ratio of speeds, and against "≤" one of times. The last two columns are median times.
Data is in the page cache, except on a simulated disk and with --from-disk. Every mount is fresh, with default options unless the row names one.
Among sources with limited rates every round counts, a trial is cut off after 45 s, and the last two columns are median speeds.
Memory is the peak resident size.
`

// A bench is one run of the benchmark.
type bench struct {
	ctx     context.Context
	program string
	dir     string
	runs    int
	only    *regexp.Regexp
	made    map[string]bool // files under dir
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	runs := flag.Int("runs", 5, "how many times each case and its baseline alternate")
	only := flag.String("only", "", "run just the cases that match this regular expression")
	names := flag.String("groups", "", "run just these groups of cases, separated by commas")
	list := flag.Bool("list", false, "name the groups")
	flag.Parse()
	if *list {
		listGroups()
		return nil
	}
	if flag.NArg() != 1 || *runs < 1 {
		return errors.New("usage: bench [-runs N] [-groups NAME,...] [-only REGEXP] [-released PATH] [-trace] PATH/TO/torrentfs")
	}
	chosen, err := chooseGroups(*names)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b := &bench{ctx: ctx, runs: *runs, made: map[string]bool{}}
	b.program, err = filepath.Abs(flag.Arg(0))
	if err != nil {
		return err
	}
	b.only, err = regexp.Compile(*only)
	if err != nil {
		return err
	}
	b.dir, err = os.MkdirTemp("", "torrentfs-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	// The steps of a case stop it by panicking, which still runs its unmounts.
	defer func() {
		if cause := recover(); cause != nil {
			failed, ok := cause.(failure)
			if !ok {
				panic(cause)
			}
			err = failed.error
		}
	}()

	var features []string
	for _, feature := range []cpuid.FeatureID{cpuid.AVX2, cpuid.AVX512F, cpuid.SHA, cpuid.SHA2} {
		if cpuid.CPU.Has(feature) {
			features = append(features, feature.String())
		}
	}
	fmt.Printf("%s, %d cores, %s; %s; median (least-most) of %d runs\n\n",
		cpuid.CPU.BrandName, runtime.NumCPU(), strings.Join(features, " "), runtime.Version(), b.runs)
	fmt.Print(method, "\n")
	fmt.Println("| Case | Target | Result | torrentfs | Baseline |\n|---|---|---|---|---|")
	for _, g := range chosen {
		g.run(b)
	}
	return nil
}

type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
