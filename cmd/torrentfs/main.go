// Command torrentfs mounts torrents as a read-only file system whose every byte is
// checked against the piece hashes, verifies their data file by file, and repairs it.
//
// It reads flags and prints; package library does the work. Run "torrentfs --help" for its commands.
package main

import "os"

func main() {
	blankSecretArguments()
	app := newApp()
	args, err := arrangeArguments(app, restoreArguments(os.Args[1:]))
	if err == nil {
		err = app.Run(append([]string{app.Name}, args...))
	}
	os.Exit(complain(err))
}
