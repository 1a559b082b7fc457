// Package library holds torrents together with their clients' records, their copies on disk,
// and their sources on web servers and among peers. It does for a Go program what the command
// line does, and one torrent is a library of one.
//
// [Open] reads the torrents. [Torrent.Data] gives verified content as an [io/fs.FS],
// [Library.Verify] and [Library.Repair] deal with all of them in one run, and package fs mounts
// them. Nothing is written, and nobody is contacted, unless an input or an option asks for it.
package library

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/internal/route"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

// A Library is torrents with their records and sources. It is safe for concurrent use.
type Library struct {
	options    Options
	logger     *slog.Logger // never nil, unlike that of the options
	name       string
	collection bool

	inputsOnDisk []string

	saveDir string   // Options.Save, absolute
	copies  []string // Options.Data, with absolute paths
	dirs    []string // the paths among them, after that of Options.Save
	urls    []string // the others
	web     *remote.Client
	peers   *peers        // nil unless any may be asked
	saver   *repair.Saver // nil without Options.Save

	contents atomic.Pointer[contents]
	follower *follower // nil unless a collection or a client's record is followed
	life     *life
	close    func() error
}

// contents are what a library holds at one time. They are immutable.
type contents struct {
	torrents   []*Torrent
	unchosen   []*clients.Entry // what Options.Choose has left out
	unreadable []*TorrentError
}

// Open reads the torrents at each input: a torrent's file, "-" for standard input, a directory
// of torrents, a client's state as for [clients.Read], a URL or a magnet link. A link may
// also be a bare info hash, lie in a file, or be where a URL redirects, if the options allow
// peers. ctx bounds only that reading.
//
// A torrent that can't be read is listed in [Library.Unreadable], and is the last error of each
// check and repair. An option that can't be used gives an [*OptionError]. Unless the library is
// followed, names and labels that choose no torrent give a [*ChoiceError].
func Open(ctx context.Context, inputs []string, options Options) (*Library, error) {
	if len(inputs) == 0 {
		return nil, errors.New("a library needs an input")
	}
	if err := options.check(inputs); err != nil {
		return nil, err
	}
	l, err := newLibrary(inputs, options)
	if err != nil {
		return nil, err
	}
	if err := l.fill(ctx, inputs); err != nil {
		_ = l.Close() // the first error says more
		return nil, err
	}
	return l, nil
}

// newLibrary looks for the copies, and takes the swarm's port.
func newLibrary(inputs []string, options Options) (*Library, error) {
	l := &Library{options: options, logger: options.Logger, name: location.Public(inputs[0])}
	l.collection = len(inputs) > 1 || isCollection(inputs[0])
	l.options.Web.Interface = options.Interface
	l.options.Web.Proxy = options.Proxy
	l.web = remote.NewClient(l.options.Web)
	l.close = sync.OnceValue(l.closeOnce)
	l.contents.Store(&contents{})
	l.life = newLife()
	if l.logger == nil {
		l.logger = slog.New(slog.DiscardHandler)
	}
	if options.Engine == nil {
		l.options.Engine = verify.NewEngine(verify.EngineOptions{})
	}
	l.options.InfoHash = strings.ToLower(options.InfoHash)
	var err error
	l.copies, err = checkData(options.Data)
	if err != nil {
		return nil, err
	}
	if options.Save != "" {
		l.saveDir, err = abspath.Of(options.Save)
		if err != nil {
			return nil, &OptionError{Field: "Save", Value: options.Save, Err: err}
		}
	}
	if err := (route.Route{Interface: options.Interface}).CheckInterface(); err != nil {
		return nil, &OptionError{Field: "Interface", Value: options.Interface, Err: err}
	}
	l.dirs = slices.DeleteFunc(slices.Clone(l.copies), remote.IsURL)
	l.urls = slices.DeleteFunc(slices.Clone(l.copies), filepath.IsAbs)
	for _, input := range inputs {
		if input != location.StandardInput && !location.IsURL(input) && !location.IsMagnet(input) {
			l.inputsOnDisk = append(l.inputsOnDisk, input)
		}
	}
	l.peers, err = newPeers(options, slices.ContainsFunc(inputs, location.IsMagnet))
	return l, err
}

// fill reads the torrents, and starts what goes on in the background.
func (l *Library) fill(ctx context.Context, inputs []string) error {
	if l.options.Follow && l.collection {
		return l.follow(inputs[0])
	}
	found := &contents{}
	for _, input := range inputs {
		l.add(ctx, found, input)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	l.contents.Store(found)
	if len(found.torrents) == 0 {
		if l.options.Follow {
			return found.unreadable[0]
		}
		return l.checkChoice()
	}
	if err := l.startSaving(); err != nil {
		return err
	}
	for _, t := range found.torrents {
		if isOfLink(t.meta) {
			l.keepTorrent(t.meta)
		}
	}
	if t := found.torrents[0]; isOfLink(t.meta) {
		l.name = t.meta.Path
	}
	if t := found.torrents[0]; l.options.Follow && t.Entry().State != "" {
		if err := l.followRecord(t); err != nil {
			return err
		}
	}
	go l.startSeeding()
	return nil
}

func (l *Library) startSaving() error {
	if l.options.Save == "" {
		return nil
	}
	var err error
	l.saver, err = repair.NewSaver(l.saveDir, l.options.Logger)
	if err != nil {
		return &OptionError{Field: "Save", Value: l.options.Save, Err: withoutPath(err)}
	}
	l.dirs = slices.Insert(l.dirs, 0, l.saveDir)
	l.saver.Protect(func() ([]repair.Job, error) { return l.bystanders(nil, l.saveDir) })
	return nil
}

// startSeeding opens the data of the torrents that no reader has asked for, since peers may.
func (l *Library) startSeeding() {
	if !l.options.Swarm.Seed {
		return
	}
	for _, t := range l.Torrents() {
		if l.life.hasEnded() {
			return
		}
		if _, err := t.Data(); err != nil {
			l.logger.Error("can't open the data", "torrent", t.Meta().Name, "cause", err)
		}
	}
}

func isCollection(input string) bool {
	return input != location.StandardInput && clients.IsCollection(input)
}

// Torrents returns the chosen torrents, in the order of their inputs and then of their paths. The
// slice must not be modified. In a library that is followed, a torrent is the same pointer for
// as long as some file holds the very same torrent.
func (l *Library) Torrents() []*Torrent { return l.contents.Load().torrents }

// Unreadable returns why the other torrents are left out. The slice must not be modified.
func (l *Library) Unreadable() []*TorrentError { return l.contents.Load().unreadable }

// Collection reports whether the inputs can hold any number of torrents, rather than being one.
func (l *Library) Collection() bool { return l.collection }

// Name returns the first input as other users may see it, without a URL's path or a link's trackers.
func (l *Library) Name() string { return l.name }

// Engine returns the engine that all the torrents share.
func (l *Library) Engine() *verify.Engine { return l.options.Engine }

// Close stops following, finishes saving and leaves the swarms. It ends all reading, checks and
// repairs with [io/fs.ErrClosed], and nothing is written once it has returned.
func (l *Library) Close() error { return l.close() }

func (l *Library) closeOnce() error {
	l.life.end()
	if l.follower != nil {
		l.follower.watcher.stop()
	}
	defer l.web.CloseIdleConnections()
	for _, t := range l.Torrents() {
		_ = t.Close() // it never fails
	}
	if l.peers == nil {
		return nil
	}
	return l.peers.swarm.Close()
}
