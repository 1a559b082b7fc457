package main

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"github.com/torrentfs/torrentfs/internal/location"
)

// argumentVariable, with a number, holds an argument that a daemon's command line doesn't show.
const argumentVariable = "_TORRENTFS_ARGUMENT_"

// urlSecrets are a URL's user and password, and its query.
var urlSecrets = regexp.MustCompile(`(://)\S*@|((?:://[^\s?"]*|magnet:/*)\?)[^\s"]*`)

// withoutSecrets is for a message that quotes the command line.
func withoutSecrets(text string) string { return urlSecrets.ReplaceAllString(text, "$1$2") }

// hideArguments moves those that hold a URL to variables, which only the user can read.
func hideArguments(arguments []string) (shown, variables []string) {
	shown = slices.Clone(arguments)
	for i, argument := range arguments {
		if strings.Contains(argument, "://") || location.IsMagnet(argument) {
			shown[i] = "..."
			variables = append(variables, argumentVariable+strconv.Itoa(i)+"="+argument)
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

// blankSecretArguments overwrites the secrets in the command line that ps shows to other users.
// The strings of os.Args point into that very memory, so they are replaced by copies.
func blankSecretArguments() {
	for i, argument := range os.Args {
		shown := withoutSecrets(argument)
		if shown == argument {
			continue
		}
		os.Args[i] = strings.Clone(argument)
		memory := unsafe.Slice(unsafe.StringData(argument), len(argument))
		clear(memory[copy(memory, shown):])
	}
}
