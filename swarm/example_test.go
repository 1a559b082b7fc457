package swarm_test

import (
	"context"
	"io/fs"
	"log"
	"os"

	"github.com/torrentfs/torrentfs/swarm"
	"github.com/torrentfs/torrentfs/verify"
)

// Reads a file of a magnet link, from ~/Downloads where it is good there and else from peers.
func Example() {
	must := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	link, err := swarm.ParseMagnet(os.Args[1])
	must(err)
	s, err := swarm.New(swarm.Options{Discover: true})
	must(err)
	defer func() { must(s.Close()) }()
	t, err := s.Load(context.Background(), link, nil)
	must(err)

	options := verify.Options{Dirs: []string{os.ExpandEnv("$HOME/Downloads")}}
	options.LastResort = s.Join(t, options)
	data, err := verify.Open(t, options)
	must(err)
	text, err := fs.ReadFile(data, "README")
	must(err)
	log.Printf("%s", text)
}
