package library_test

import (
	"context"
	"fmt"
	"io/fs"
	"log"
	"os"

	"github.com/torrentfs/torrentfs/library"
)

// The examples use a torrent of one file, and an intact and a damaged copy of it.
const (
	hello   = "../verify/testdata/hello.torrent"
	intact  = "../verify/testdata/intact"
	damaged = "../verify/testdata/damaged"
)

func Example() {
	lib, err := library.Open(context.Background(), []string{hello}, library.Options{Data: []string{damaged, intact}})
	if err != nil {
		log.Fatal(err)
	}
	defer lib.Close()
	for _, t := range lib.Torrents() {
		content, err := t.Data()
		if err != nil {
			log.Print(err)
			continue
		}
		greeting, err := fs.ReadFile(content, "greeting.txt") // from the copy where it is good
		fmt.Printf("%s: %q, %v\n", t.Meta().Name, greeting, err)
	}
	// Output: hello: "Hello, world!\n", <nil>
}

func ExampleLibrary_Verify() {
	ctx := context.Background()
	lib, err := library.Open(ctx, []string{hello, "absent.torrent"}, library.Options{Data: []string{damaged}})
	if err != nil {
		log.Fatal(err)
	}
	defer lib.Close()
	for report, err := range lib.Verify(ctx, library.VerifyOptions{}) {
		if err != nil {
			fmt.Println(err)
			return
		}
		for f := range report.Files() {
			fmt.Println(f.File.Path(), "is", f.State)
		}
	}
	// Output:
	// greeting.txt is corrupt
	// absent.torrent: no such file or directory
}

func ExampleLibrary_Repair() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "good")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	lib, err := library.Open(ctx, []string{hello}, library.Options{Data: []string{damaged, intact}})
	if err != nil {
		log.Print(err)
		return
	}
	defer lib.Close()
	for result, err := range lib.Repair(ctx, library.RepairOptions{To: dir}) {
		if err != nil {
			log.Print(err)
			return
		}
		fmt.Println(result.Torrent.Meta().Name, result.OK(), result.Written[0].Path())
	}
	// Output: hello true greeting.txt
}
