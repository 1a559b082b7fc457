package main

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/torrentfs/torrentfs/remote"
)

// argumentVariable, with a number, holds an argument that a daemon's command line doesn't show.
const argumentVariable = "_TORRENTFS_ARGUMENT_"

var (
	urlStart = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*://`)
	// urlSecrets are a URL's user and password, and its query.
	urlSecrets = regexp.MustCompile(`(://)\S*@|((?:://[^\s?"]*|magnet:)\?)[^\s"]*`)
)

// isURL is true of any scheme, so that a wrong one gets a fitting error.
func isURL(argument string) bool { return urlStart.MatchString(argument) && !exists(argument) }

func isFetched(argument string) bool { return isURL(argument) || isMagnet(argument) }

// withoutSecrets is for a message that quotes the command line.
func withoutSecrets(text string) string { return urlSecrets.ReplaceAllString(text, "$1$2") }

// publicName is how a TORRENT argument appears where other users can see it. Even the
// path of a URL may hold a passkey.
func publicName(argument string) string {
	switch {
	case isURL(argument):
		return remote.Origin(argument)
	case isMagnet(argument):
		return "magnet:"
	}
	return argument
}

// hideArguments moves those that hold a URL to variables, which only the user can read.
func hideArguments(arguments []string) (shown, variables []string) {
	shown = slices.Clone(arguments)
	for i, argument := range arguments {
		if strings.Contains(argument, "://") || isMagnet(argument) {
			shown[i], variables = "...", append(variables, argumentVariable+strconv.Itoa(i)+"="+argument)
		}
	}
	return shown, variables
}

// restoreArguments undoes hideArguments in the daemon.
func restoreArguments(shown []string) []string {
	arguments := slices.Clone(shown)
	for i := range arguments {
		if hidden, found := os.LookupEnv(argumentVariable + strconv.Itoa(i)); found && isDaemon() {
			arguments[i] = hidden
		}
	}
	return arguments
}
