// Package verify reads a torrent's content and hands out only bytes that it has hashed
// and matched. It never writes to the data, and by itself never uses the network.
//
// [Open] gives the content as an [io/fs.FS]. A read either returns the torrent's
// bytes or fails with a [*PieceError]; the data may be unfinished, damaged or
// changing meanwhile. [Data.Check] hashes everything and reports on each file.
package verify

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/loader"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// Options say where the data is and what may be served.
type Options struct {
	// Dirs are copies of the data, best first. Each is the directory that holds the
	// content's root, that root under any name, or the single file. Each piece comes
	// from the first copy where it is good, and may join files of several.
	Dirs []string
	// AllowAbsent takes Dirs that don't exist, since they may yet appear.
	AllowAbsent bool
	// Search also finds renamed and moved files under Dirs, by size and hash.
	Search bool
	// Hints add the places that a client has recorded.
	Hints Hints
	// UseSavePaths also takes the absolute Hints.SavePaths as they stand, before Dirs.
	UseSavePaths bool
	// SameFiles, unless nil, is a Data of the same [*meta.Torrent] whose view of the files on
	// disk this one shares: the places, the hints, what has been found, and the engine. The
	// fields above and Engine are then ignored. Each Data keeps its own verdicts, sources on
	// the network and log, and either may be closed first.
	SameFiles *Data
	// Mirrors are asked for what no copy on disk can give. They work at once, each in
	// proportion to what it delivers, and a piece that is late is also asked of another.
	Mirrors []Source
	// LastResort, unless nil, is asked piece by piece for what no mirror gives, or has given
	// within half a second. Once it has delivered, it shares the work with the mirrors.
	LastResort Source
	// Fetched, unless nil, is called, perhaps concurrently, with what reads have had from
	// those sources, before they return it.
	Fetched func(Extent)
	// AllowUnverifiable also serves bytes that can't be checked for want of a
	// neighbouring file or of hashes, though never bytes known to be bad.
	AllowUnverifiable bool
	// Engine bounds memory and threads. If nil, the process shares a default one.
	Engine *Engine
	// Logger, unless nil, is told once of each piece or file that fails a reader, and of
	// each damaged file for which another copy has given the good bytes.
	Logger *slog.Logger
	// Status, unless nil, gives further members for [Data.WriteStatus], each as JSON on one line.
	Status func() map[string]json.RawMessage
}

// Data is the verified content of one torrent. It is safe for concurrent use.
type Data struct {
	torrent *meta.Torrent
	options Options
	engine  *Engine

	local    *localFiles
	copies   *copies.Copies // of local
	survey   *copies.Survey
	states   *states.Table
	log      *states.Log
	pipeline *pipeline.Pipeline
	loader   *loader.Loader

	bytesRead, bytesHashed atomic.Int64
}

// Open returns the content of a torrent. It reads no data, and fails only if one of
// options.Dirs does not exist, or options.SameFiles is of another torrent. The files
// themselves may yet arrive.
func Open(t *meta.Torrent, options Options) (*Data, error) {
	local, err := localFilesFor(t, options)
	if err != nil {
		return nil, err
	}
	options.SameFiles = nil // which would keep that Data in memory
	engine := local.engine
	d := &Data{torrent: t, options: options, engine: engine, local: local, copies: local.copies, log: &states.Log{Logger: options.Logger}}
	network := options.network()
	d.states = states.NewTable(t, network.First())
	d.copies.Watch(d.states)
	d.survey = copies.NewSurvey(d.copies)
	chooser := choose.New(choose.Options{
		Torrent: t, Copies: d.copies, States: d.states, Log: d.log, Remotes: network.Remotes(), Hashed: &d.bytesHashed,
		AllowUnchecked: options.AllowUnverifiable,
	})
	d.pipeline = &pipeline.Pipeline{Chooser: chooser, Network: network}
	var fetched func(pipeline.Extent)
	if options.Fetched != nil {
		fetched = func(e pipeline.Extent) { options.Fetched(extentOf(e)) }
	}
	d.loader = engine.loaders.New(d.pipeline, fetched, options.Logger)
	if !d.copies.Places().IsEmpty() {
		engine.warmed.Do(engine.loaders.Blocks.Warm)
	}
	return d, nil
}

// Close makes reads and checks fail with [io/fs.ErrClosed], those in flight too, and lets the
// engine forget the torrent. It closes the idle descriptors of the torrent's files, so that
// those can be replaced even on CIFS. Any that a read still uses is closed within a second of its end.
func (d *Data) Close() error {
	d.loader.Close()
	d.pipeline.Network.Close()
	d.copies.Unwatch(d.states)
	d.engine.streams.Forget(d.loader)
	d.engine.places.Disk.CloseIdle(d.copies.Paths)
	return nil
}

func (d *Data) isClosed() bool { return d.loader.Life.Ended() }

// Engine returns the engine that d uses.
func (d *Data) Engine() *Engine { return d.engine }

// Warnings looks for the files by name. For each of Dirs that seems to hold none of
// them, it says which paths were tried.
func (d *Data) Warnings() (warnings []string) {
	for _, miss := range d.copies.Places().Misses(disk.Now(d.loader.Life.Context())) {
		tried := make([]string, len(miss.Tried))
		for i, path := range miss.Tried {
			tried[i] = fmt.Sprintf("%q", path)
		}
		warnings = append(warnings, fmt.Sprintf("%q holds none of the content by name: tried %s, and similar names",
			miss.Path, strings.Join(tried, " and ")))
	}
	return warnings
}
