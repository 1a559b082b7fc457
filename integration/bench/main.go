// Command bench measures torrentfs beside its baselines, and prints a Markdown table.
// It makes its own data, about 4 GiB under $TMPDIR, and installs nothing.
//
//	bench [-runs N] [-groups NAME,...] [-only REGEXP] PATH/TO/torrentfs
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
	if flag.Parse(); *list {
		listGroups()
		return nil
	}
	if flag.NArg() != 1 || *runs < 1 {
		return errors.New("usage: bench [-runs N] [-groups NAME,...] [-only REGEXP] PATH/TO/torrentfs")
	}
	chosen, err := chooseGroups(*names)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b := &bench{ctx: ctx, runs: *runs, made: map[string]bool{}}
	if b.program, err = filepath.Abs(flag.Arg(0)); err != nil {
		return err
	}
	if b.only, err = regexp.Compile(*only); err != nil {
		return err
	}
	if b.dir, err = os.MkdirTemp("", "torrentfs-bench"); err != nil {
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
