// Package scrub checks a library a little at a time, remembers how far it got, and heals rot.
//
// A run looks at the size and modification time of each file, which together are its stamp. It
// then takes turns to read and to heal, until nothing is left or it is stopped. A pass reads all
// the pieces of one copy, and may take many runs.
//
// What it remembers only says what to read next. No byte ever counts as good for a reader
// because of it.
package scrub

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/library"
)

const (
	// saveInterval leaves a second for the saving itself within the five that are promised.
	saveInterval = 4 * time.Second
	// lastLookTimeout is how long a run that is stopped may still look at the files that it has read.
	lastLookTimeout = 2 * time.Second
)

// A run is one call of Run. One goroutine does the work, and another the checkpoints.
type run struct {
	Options
	began  time.Time
	file   *stateFile
	copies []library.Copy
	// tasks are the copies that are not passed over, each once.
	tasks []*task
	byKey map[key]*task

	bytesDone, bytesDue int64 // for Progress
	warning             sync.Mutex

	// mu is held to change the state or the fields below. It is never held while waiting for a disk.
	mu          sync.Mutex
	state       *state
	readings    []*reading
	interrupt   func() // ends those
	healingTook time.Duration
}

// Run reads what is due, most urgent first, until all is read, [Options.For] has passed or ctx
// ends. None of those is an error, nor is damage, nor is [library.Library.Unreadable].
//
// It fails with a [*StateError], with [library.ErrNoMatch], or with a [*library.OptionError] for
// a malformed URL in "HealFrom". If only the saving of the state fails, it also returns the report.
func Run(ctx context.Context, lib *library.Library, options Options) (*Report, error) {
	r := &run{Options: options, began: time.Now()}
	if err := r.checkHealFrom(); err != nil {
		return nil, err
	}
	var err error
	r.copies, err = lib.Copies(options.Filter)
	if err != nil {
		return nil, err
	}
	r.file, r.state, err = openState(options.State, options.StatusOnly, r.warn)
	if err != nil {
		return nil, err
	}
	defer r.file.close()
	r.makeTasks()
	if options.StatusOnly {
		return r.status(ctx), nil
	}
	lib.Engine().LimitChecks(options.Rate)
	defer lib.Engine().LimitChecks(0)
	stopped, err := r.work(ctx)
	if err != nil {
		return nil, err
	}
	report := r.report(time.Now(), stopped)
	r.state.remember(&report.Summary)
	report.Summary.forecast(r.state.header)
	return report, r.save()
}

func (r *run) status(ctx context.Context) *Report {
	// Nothing is known of a copy that no run has looked at, not even that its files are absent.
	known := slices.DeleteFunc(slices.Clone(r.tasks), func(k *task) bool { return k.Visited.IsZero() && len(k.Notes) == 0 })
	r.look(ctx, known)
	report := r.report(time.Now(), false)
	report.Summary.forecast(r.state.header)
	return report
}

// makeTasks joins the copies to their records.
func (r *run) makeTasks() {
	records := make(map[key]*record, len(r.state.Copies))
	for _, known := range r.state.Copies {
		records[known.key] = known
	}
	if r.Completed {
		r.leaveOutDownloads(records)
	}
	r.byKey = make(map[key]*task, len(r.copies))
	for i := range r.copies {
		c := &r.copies[i]
		key := keyOf(c)
		entry := c.Torrent.Entry()
		known := records[key]
		if r.byKey[key] != nil || isPassedOver(c.Torrent, known) {
			continue
		}
		if known == nil {
			known = newRecord(key, entry)
			r.state.Copies = append(r.state.Copies, known)
		} else if !known.fits(entry.Torrent) {
			*known = *newRecord(key, entry)
		}
		if entry.Completed != nil && *entry.Completed {
			known.Tentative = false
		}
		k := newTask(c, known)
		last := pastOrZero(k.Checked, r.began)
		k.isDue = last.IsZero() || r.began.Sub(last) >= r.OlderThan
		r.tasks = append(r.tasks, k)
		r.byKey[key] = k
	}
}

func (r *run) leaveOutDownloads(records map[key]*record) {
	var kept []library.Copy
	for _, c := range r.copies {
		entry := c.Torrent.Entry()
		if !c.Torrent.Downloading() {
			kept = append(kept, c)
		} else if !isPassedOver(c.Torrent, records[keyOf(&c)]) {
			r.warn(&LeftOutError{Name: entry.Torrent.Name})
		}
	}
	r.copies = kept
}

// isPassedOver reports whether a copy is a download in progress. A client that finds rot starts
// to download again, so its word does not count against what earlier runs have found.
func isPassedOver(t *library.Torrent, known *record) bool {
	if !t.Downloading() {
		return false
	}
	if known == nil || !known.fits(t.Meta()) {
		return true
	}
	if known.Tentative {
		return !known.wasAllGood(t.Meta())
	}
	return !known.wasGoodOrDamaged()
}

// work reports whether it was stopped with something left to do.
func (r *run) work(ctx context.Context) (stopped bool, err error) {
	ctx, cancel := r.until(ctx, r.began.Add(r.For))
	defer cancel()
	stopSaving := r.startCheckpoints()
	defer stopSaving()
	r.look(ctx, r.tasks)
	if slices.ContainsFunc(r.tasks, func(k *task) bool { return k.files == nil }) {
		return true, nil
	}
	r.plan()
	// Urgent reading ends after three fifths of the time, or what stays damaged could starve the rest.
	urgentEnd := time.Now().Add(time.Until(r.began.Add(r.For)) / 5 * 3)
	for ctx.Err() == nil {
		if err := r.heal(ctx); err != nil {
			return false, err
		}
		deadline := urgentEnd
		readings := r.urgentReadings()
		if len(readings) == 0 || r.For > 0 && !time.Now().Before(urgentEnd) {
			deadline = r.began.Add(r.For)
			readings = r.otherReadings()
		}
		// The reading that follows a heal may have found more to heal.
		if len(readings) == 0 && !slices.ContainsFunc(r.tasks, r.wantsHealing) {
			break
		}
		if err := r.readAndLook(ctx, deadline, readings); err != nil {
			return false, err
		}
	}
	if r.Heal {
		for _, k := range r.tasks {
			k.noteUntriedRot()
		}
	}
	return slices.ContainsFunc(r.tasks, func(k *task) bool { return len(k.piecesLeft()) > 0 }), nil
}

// until adds a deadline, unless the run may take as long as it needs.
func (r *run) until(ctx context.Context, deadline time.Time) (context.Context, context.CancelFunc) {
	if r.For == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithDeadline(ctx, deadline)
}

func (r *run) plan() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, k := range r.tasks {
		k.queueRetries()
		k.endPassIfDone(r.began)
		r.bytesDue += k.bytesIn(k.piecesLeft())
	}
}

// urgentReadings take the copies in turn, so that none waits for ever behind a large one.
func (r *run) urgentReadings() (readings []*reading) {
	for _, k := range r.tasks {
		if pieces := k.urgentPieces().without(k.tooLargePieces()); len(pieces) > 0 {
			readings = append(readings, &reading{task: k, wanted: pieces})
		}
	}
	now := time.Now()
	slices.SortStableFunc(readings, func(a, b *reading) int { return pastOrZero(a.Visited, now).Compare(pastOrZero(b.Visited, now)) })
	return readings
}

// otherReadings are the passes that were interrupted, then those that are due, longest unchecked
// first, then what is left of the urgent pieces, and then the files that are too large for a run.
func (r *run) otherReadings() []*reading {
	var interrupted, due, rest []*reading
	for _, k := range r.tasks {
		tooLarge := k.tooLargePieces()
		// A pass takes no urgent pieces along, or it might never get past them.
		pass := &reading{task: k, wanted: k.restOfPass().intersection(k.readable).without(tooLarge), ofPass: true}
		urgent := k.urgentPieces().without(tooLarge)
		switch {
		case len(pass.wanted) > 0 && len(k.Pending) > 0:
			interrupted = append(interrupted, pass)
		case len(pass.wanted) > 0:
			due = append(due, pass)
		case len(urgent) > 0 || r.Exact && !k.listed:
			rest = append(rest, &reading{task: k, wanted: urgent})
		}
	}
	now := time.Now()
	byAge := func(a, b *reading) int { return pastOrZero(a.Checked, now).Compare(pastOrZero(b.Checked, now)) }
	slices.SortStableFunc(interrupted, byAge)
	slices.SortStableFunc(due, byAge)
	return slices.Concat(interrupted, due, rest, r.tooLargeReadings())
}

// pastOrZero takes a time in the future for none. The clock was wrong then or is now, so the
// event may be of any age.
func pastOrZero(t, now time.Time) time.Time {
	if t.After(now) {
		return time.Time{}
	}
	return t
}

// readAndLook looks at the files again after reading them. Only then is a file found good, and
// its damage taken for rot rather than an edit that was made meanwhile.
func (r *run) readAndLook(ctx context.Context, deadline time.Time, readings []*reading) error {
	limited, cancel := r.until(ctx, deadline)
	defer cancel()
	var tasks []*task
	for _, g := range readings {
		tasks = append(tasks, g.task)
	}
	awaitNewTick(limited, tasks)
	if err := r.read(limited, readings); err != nil {
		return err
	}
	if ctx.Err() != nil {
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), lastLookTimeout)
		defer cancel()
	}
	r.look(ctx, slices.DeleteFunc(tasks, func(k *task) bool { return len(k.Notes) == 0 }))
	return nil
}

// advance counts bytes that have been dealt with.
func (r *run) advance(bytes int64) {
	r.bytesDone += bytes
	if r.Progress != nil {
		r.Progress(r.bytesDone, max(r.bytesDone, r.bytesDue))
	}
}

func (r *run) warn(err error) {
	r.warning.Lock()
	defer r.warning.Unlock()
	if r.Warn != nil {
		r.Warn(err)
	}
}
