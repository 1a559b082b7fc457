package library

import (
	"encoding/hex"
	"errors"
	"log/slog"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/hostport"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/internal/route"
	"github.com/torrentfs/torrentfs/internal/timely"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/swarm"
	"github.com/torrentfs/torrentfs/verify"
)

// Options say how torrents are read and where their data is. With the zero value a library
// has metadata alone, writes nothing, and contacts only what its inputs name.
type Options struct {
	// Load applies to each torrent.
	Load []meta.Option
	// InfoHash, unless empty, refuses each torrent that has another. It has 40 or 64 hex digits.
	InfoHash string
	// Choose says which of the inputs' torrents the library holds. Nothing destroys the data of
	// the others either. A followed collection chooses again as its records change, and a single
	// torrent that is followed is always held.
	Choose TorrentFilter
	// NoResume ignores what a client recorded, and AllFiles just that it deselected files.
	NoResume, AllFiles bool
	// Follow is for a library of one input that stays open, as under a mount. A directory or
	// database is read again as it changes, a torrent that is there twice counts once, and what
	// is odd in it is logged. If Swarm allows peers, a directory's *.magnet files count too, each
	// once its metadata has arrived. Of a single torrent in a client's state, the record is read
	// again as it changes. An input that can't be read fails [Open].
	Follow bool

	// Data are copies of the content, best first: paths as in [verify.Options.Dirs], or URLs
	// of web servers, which are asked for what no path gives.
	Data []string
	// ClientData also looks where each torrent's client saved it, before Data.
	ClientData bool
	// Search and AllowUnverifiable are as in [verify.Options].
	Search, AllowUnverifiable bool
	// Save, unless empty, is a download directory that keeps what readers fetch, and counts
	// as the first copy. It is made if it is absent. A magnet link's torrent is kept there too.
	Save string

	// Interface and Proxy are as in [swarm.Options], for web servers and the swarm alike. They
	// can't be used with a Web.HTTP, and those of Web and Swarm must be empty.
	Interface, Proxy string
	// Web is how web servers are spoken to.
	Web remote.Options
	// WebSeeds also asks the web servers that a torrent names.
	WebSeeds bool
	// Swarm says which peers may be asked, and whether to seed. Its Discover implies WebSeeds.
	// Unless it has Peers, a magnet link finds its own.
	Swarm swarm.Options
	// MetadataProgress, unless nil, is called several times a second while peers are asked
	// for a link's torrent, and at last with a Status that is not Active.
	MetadataProgress func(*swarm.Magnet, swarm.Status)

	// Engine bounds the memory and threads of all torrents together. If nil, the library makes one.
	Engine *verify.Engine
	// Logger, unless nil, is told of reads that fail, and of trouble in the background.
	Logger *slog.Logger
	// OpenData, unless nil, stands in for [verify.Open] in [Torrent.Data] alone, and may change the
	// options, though the places of those that have SameFiles are settled. Unless nil, release is called once, when the torrent leaves the library.
	OpenData func(*meta.Torrent, verify.Options) (data *verify.Data, release func(), err error)
}

// check finds the options that are wrong whatever the machine has.
func (o Options) check(inputs []string) error {
	malformed := func(field, value, why string) error {
		return &OptionError{Field: field, Value: value, Malformed: true, Err: errors.New(why)}
	}
	switch {
	case o.Follow && len(inputs) > 1:
		return malformed("Follow", "", "only one input can be followed")
	case o.ClientData && o.NoResume:
		return malformed("ClientData", "", "it needs the records that NoResume ignores")
	case o.Web.HTTP != nil && o.Interface+o.Proxy != "":
		return malformed("Web.HTTP", "", "it would go around Interface and Proxy")
	case o.Web.Interface+o.Web.Proxy != "":
		return malformed("Web", "", "its Interface and Proxy would not hold for peers; set the library's own")
	case o.Swarm.Interface+o.Swarm.Proxy != "":
		return malformed("Swarm", "", "its Interface and Proxy would not hold for web servers; set the library's own")
	case o.Swarm.Port < 0 || o.Swarm.Port > math.MaxUint16:
		return malformed("Swarm.Port", strconv.Itoa(o.Swarm.Port), "not a port")
	}
	if err := (route.Route{Proxy: o.Proxy}).CheckProxy(); err != nil {
		return malformed("Proxy", "", err.Error())
	}
	for _, peer := range o.Swarm.Peers {
		if !hostport.Valid(peer) {
			return malformed("Swarm.Peers", peer, "not a HOST:PORT")
		}
	}
	_, err := hex.DecodeString(o.InfoHash)
	if err != nil || !slices.Contains([]int{0, 40, 64}, len(o.InfoHash)) {
		return malformed("InfoHash", o.InfoHash, "not 40 or 64 hex digits")
	}
	return nil
}

// checkData returns the copies with their paths made absolute, since a library may outlive the
// working directory.
func checkData(given []string) (copies []string, err error) {
	for _, place := range given {
		if location.IsURL(place) {
			if err := remote.Validate(place); err != nil {
				return nil, &OptionError{Field: "Data", Malformed: true, Err: err}
			}
			copies = append(copies, place)
			continue
		}
		absolute, err := existingPath(place)
		if err != nil {
			return nil, &OptionError{Field: "Data", Value: place, Err: withoutPath(err)}
		}
		copies = append(copies, absolute)
	}
	return copies, nil
}

// existingPath gives a path that hangs the benefit of the doubt.
func existingPath(path string) (string, error) {
	err := timely.Call(func() error {
		_, err := os.Stat(path)
		return err
	})
	if err != nil {
		return "", err
	}
	return abspath.Of(path)
}
