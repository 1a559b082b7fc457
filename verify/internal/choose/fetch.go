package choose

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// silences are how long a remote may send nothing, on each round, while another could be
// asked. After them, each takes as long as its own time limit allows.
var silences = []time.Duration{3 * time.Second, 10 * time.Second}

var errSilent = errors.New("it sends nothing")

// remoteRank follows the rank of any copy on disk.
const remoteRank = math.MaxInt32

// Fetching says how to fetch.
type Fetching struct {
	// Bulk is for work that goes on to other pieces: it passes over remotes that only make
	// it wait, and can afford to try one whose speed isn't known.
	Bulk bool
	// Explore allows just the latter.
	Explore bool
	// Done is called once for each attempt as soon as it is over, perhaps concurrently.
	Done func(*hashing.Worker, *Attempt)
}

// A fetch is attempts that go from one remote to the next together.
type fetch struct {
	*Chooser
	Fetching
	worker  *hashing.Worker
	order   []*remote
	pending []*wish
}

// A wish is an attempt, and what the network has said of it.
type wish struct {
	*Attempt
	local    error            // how it had failed on disk
	refusals map[ask]error    // final ones
	sent     map[int]struct{} // spans that some remote has sent
	wrong    bool             // a whole plan has mismatched
}

// An ask is one span of a piece, from one remote.
type ask struct {
	remote *remote
	span   int
}

// Fetch takes from the network what Settle found lacking or corrupt on disk. Neighbouring
// pieces go in one request.
func (c *Chooser) Fetch(w *hashing.Worker, how Fetching, attempts ...*Attempt) {
	f := fetch{Chooser: c, Fetching: how, worker: w, order: c.Network.ranked(how.Bulk || how.Explore)}
	for _, a := range attempts {
		a.trials = nil
		f.pending = append(f.pending, &wish{Attempt: a, local: a.Err, refusals: map[ask]error{}, sent: map[int]struct{}{}})
	}
	f.from(0)
}

// from goes through the remotes round after round, from a turn on.
func (f fetch) from(turn int) {
	for ; turn < (len(silences)+1)*len(f.order) && len(f.pending) > 0 && f.worker.Context.Err() == nil; turn++ {
		r := f.order[turn%len(f.order)]
		if r.lastResort && len(f.pending) > 1 {
			f.scatter(turn)
			return
		}
		for f.ask(r, turn/len(f.order)) {
		}
	}
	for _, w := range f.pending {
		f.conclude(w)
		f.Done(f.worker, w.Attempt)
	}
}

// scatter has each piece go on alone: peers deliver them in any order, or not at all.
func (f fetch) scatter(turn int) {
	var all sync.WaitGroup
	for _, w := range f.pending {
		one := f
		one.pending = []*wish{w}
		one.worker = &hashing.Worker{Pool: f.worker.Pool, Context: f.worker.Context, ReadOptions: f.worker.ReadOptions}
		if w.Awaited != nil {
			one.worker.ReadOptions.Awaited = w.Awaited
		}
		all.Go(func() { one.from(turn) })
	}
	all.Wait()
}

// ask tries each piece's next plan with one remote, and reports whether there may be more.
func (f *fetch) ask(r *remote, round int) (again bool) {
	var asked []*wish
	var items []*hashing.Item
	for _, w := range f.pending {
		if plan := f.nextPlan(w, r); plan != nil {
			w.Plan, asked, items = plan, append(asked, w), append(items, &w.Item)
		}
	}
	if len(asked) == 0 {
		return false
	}
	began, before := time.Now(), r.Fetched.Load()
	silent := f.run(r, round, items)
	took, bytes, faulty := time.Since(began), int64(0), silent
	for _, w := range asked {
		switch {
		case w.Err == nil:
			bytes, w.Fault = bytes+w.Piece.Length, nil
			f.pending = slices.DeleteFunc(f.pending, func(other *wish) bool { return other == w })
			f.Done(f.worker, w.Attempt)
		case !silent && f.worker.Context.Err() == nil:
			faulty, again = f.learn(w) || faulty, true
			if r.Fetched.Load() == before {
				f.Network.waitedInVain(r, began, w.Err)
			}
		}
	}
	if faulty {
		f.Network.failed(r)
	} else if bytes > 0 {
		f.Network.served(r, bytes, took)
	}
	return again
}

// run reports whether it gave up on a remote for its silence.
func (f *fetch) run(r *remote, round int, items []*hashing.Item) (silent bool) {
	hasRival := slices.ContainsFunc(f.order, func(other *remote) bool { return other != r && f.nextPlan(f.pending[0], other) != nil })
	if !hasRival || round == len(silences) {
		f.worker.Run(items...)
		return false
	}
	worker, silence := *f.worker, silences[round]
	ctx, cancel := context.WithCancelCause(worker.Context)
	defer cancel(nil)
	go func() {
		for seen := int64(-1); seen != r.Fetched.Load(); {
			seen = r.Fetched.Load()
			select {
			case <-ctx.Done():
				return
			case <-time.After(silence):
			}
		}
		cancel(errSilent)
	}()
	worker.Context = ctx
	worker.Run(items...)
	return errors.Is(context.Cause(ctx), errSilent)
}

// nextPlan returns a plan that asks r for something and has not failed yet, or nil. First
// only what the disk lacks is fetched, and then all, since what it has may be corrupt.
func (f *fetch) nextPlan(w *wish, r *remote) hashing.Plan {
nextTry:
	for _, fetchAll := range []bool{false, true} {
		plan, usesIt := make(hashing.Plan, len(w.choices)), false
		for i := range plan {
			if w.present != nil {
				plan[i] = w.present[i]
			}
			onDisk := plan[i].Location != nil
			if (!onDisk || fetchAll) && f.mayHave(w, ask{r, i}) {
				plan[i], usesIt = remotePart(w, ask{r, i}), true
			} else if !onDisk {
				other := slices.IndexFunc(f.order, func(other *remote) bool { return f.mayHave(w, ask{other, i}) })
				if other < 0 {
					continue nextTry
				}
				plan[i] = remotePart(w, ask{f.order[other], i})
			}
		}
		if usesIt && w.tried(plan) == nil {
			return plan
		}
	}
	return nil
}

func (f *fetch) mayHave(w *wish, a ask) bool {
	if w.refusals[a] == nil {
		why := a.remote.Lacks(w.choices[a.span].Span.File)
		if why == nil && f.Bulk {
			why = f.Network.hopeless(a.remote)
		}
		if why == nil {
			return true
		}
		w.refusals[a] = why
	}
	return false
}

func remotePart(w *wish, a ask) hashing.Part {
	span := w.choices[a.span].Span
	part, _ := hashing.PartOf(w.Piece, span, source.Copy{Location: source.RemoteFile{Remote: a.remote.Remote, File: span.File}, Rank: remoteRank})
	return part
}

// learn notes why a plan failed, and reports whether that speaks against the remote.
func (f *fetch) learn(w *wish) (faulty bool) {
	w.trials = append(w.trials, trial{w.Plan, w.Err, w.Lacks})
	mismatched := errors.Is(w.Err, hashing.ErrMismatch)
	w.wrong = w.wrong || mismatched
	allRemote := true
	for i, part := range w.Plan {
		lack := slices.IndexFunc(w.Lacks, func(l hashing.Lack) bool { return l.File == part.Span.File })
		file, isRemote := part.Location.(source.RemoteFile)
		switch allRemote = allRemote && isRemote; {
		case isRemote && lack < 0:
			w.sent[i] = struct{}{}
			f.States.Delivered(file)
		case isRemote:
			r := f.order[slices.IndexFunc(f.order, func(r *remote) bool { return r.Remote == file.Remote })]
			w.refusals[ask{r, i}] = w.Lacks[lack].Why
			faulty = faulty || !errors.Is(w.Lacks[lack].Why, fs.ErrNotExist)
		}
	}
	return faulty || mismatched && allRemote
}

// conclude says why a piece is still no good.
func (f *fetch) conclude(w *wish) {
	if err := f.worker.Context.Err(); err != nil {
		w.Err, w.Fault = err, nil
		return
	}
	if w.Err = w.local; w.Recheck || stall.Is(w.local) {
		return
	}
	if len(w.Fault.Lacks) == 0 || w.wrong {
		w.Fault = &states.Fault{Blamed: w.Fault.Blamed, Unfetched: f.whyUnfetched(w)}
		return
	}
	var lacks []hashing.Lack
	for i, choice := range w.choices {
		if _, sent := w.sent[i]; sent || w.present[i].Location != nil {
			continue
		}
		// A span that nobody was asked for, since another is nowhere, may well be there.
		if f.isNowhere(w, i) {
			lacks = append(lacks, hashing.Lack{File: choice.Span.File, Why: f.mostTelling(w, i)})
		}
	}
	if len(lacks) > 0 {
		w.Fault = &states.Fault{Lacks: lacks}
	}
}

// whyUnfetched returns why some span of a piece came from no remote, or nil if all did.
func (f *fetch) whyUnfetched(w *wish) error {
	for i := range w.choices {
		if _, sent := w.sent[i]; !sent && f.isNowhere(w, i) {
			return fmt.Errorf("no good copy could be fetched: %w", f.mostTelling(w, i))
		}
	}
	return nil
}

// isNowhere reports whether every remote has refused a span.
func (f *fetch) isNowhere(w *wish, span int) bool {
	return !slices.ContainsFunc(f.order, func(r *remote) bool { return f.mayHave(w, ask{r, span}) })
}

// mostTelling returns the first refusal of a span that says more than that it isn't there.
func (f *fetch) mostTelling(w *wish, span int) error {
	for _, r := range f.Network.all {
		if why := w.refusals[ask{r, span}]; !errors.Is(why, fs.ErrNotExist) {
			return why
		}
	}
	return w.refusals[ask{f.Network.all[0], span}]
}
