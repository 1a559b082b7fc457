package main

import (
	"runtime/debug"
	"slices"
)

// release is the one place that holds the version; the Makefile reads it from here.
const release = "0.3.0"

// version adds the commit, if the build recorded it.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return release
	}
	i := slices.IndexFunc(info.Settings, func(s debug.BuildSetting) bool { return s.Key == "vcs.revision" })
	if i < 0 {
		return release
	}
	commit := info.Settings[i].Value
	commit = commit[:min(len(commit), 12)]
	if slices.Contains(info.Settings, debug.BuildSetting{Key: "vcs.modified", Value: "true"}) {
		commit += ", modified"
	}
	return release + " (commit " + commit + ")"
}
