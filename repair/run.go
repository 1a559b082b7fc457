package repair

import (
	"cmp"
	"context"
	"slices"
	"sync"
)

// maxAttempts bounds how often a file is planned anew because something interfered.
const maxAttempts = 4

// A run is one call of RunAll. It goes in rounds, each of which plans and then writes. Nearly
// always one is enough. A file gets another if its place was promised to a second entry, or if it
// changed meanwhile.
type run struct {
	tasks    []*task
	others   func() ([]Job, error)
	dryRun   bool
	reported int // tasks
}

func newRun(jobs []Job, others func() ([]Job, error)) (*run, error) {
	r := &run{}
	if others != nil {
		r.others = sync.OnceValues(others)
	}
	r.dryRun = slices.ContainsFunc(jobs, func(job Job) bool { return job.Options.DryRun })
	for _, job := range jobs {
		job.Options.DryRun = r.dryRun
		k, err := newTask(job)
		if err != nil {
			return nil, err
		}
		r.tasks = append(r.tasks, k)
	}
	return r, nil
}

// do returns errStopped if report has returned false.
func (r *run) do(ctx context.Context, report func(*Result) bool) error {
	for round := 1; ; round++ {
		unplanned := slices.DeleteFunc(slices.Clone(r.tasks), func(k *task) bool { return !k.hasUnplanned() })
		if len(unplanned) == 0 {
			break
		}
		for _, k := range unplanned {
			k.round = round
		}
		if err := r.plan(ctx, unplanned); err != nil {
			return err
		}
		if r.dryRun {
			break
		}
		if err := r.write(ctx, unplanned, report); err != nil {
			return err
		}
		r.chooseForNextRound(round)
	}
	if err := r.reportWhile(ctx, report, func(*task) bool { return true }); err != nil {
		return err
	}
	err := r.lackOfSpace()
	for _, k := range r.tasks {
		err = cmp.Or(err, k.directoryErr)
	}
	return err
}

// write carries out one round's plan.
func (r *run) write(ctx context.Context, tasks []*task, report func(*Result) bool) error {
	for _, k := range tasks {
		if err := k.write(ctx); err != nil {
			return err
		}
		if err := r.reportWhile(ctx, report, (*task).isSettled); err != nil {
			return err
		}
	}
	return r.replaceHeldBack(ctx, tasks)
}

// reportWhile reports the next tasks in order, as far as they are ready.
func (r *run) reportWhile(ctx context.Context, report func(*Result) bool, ready func(*task) bool) error {
	for r.reported < len(r.tasks) && ready(r.tasks[r.reported]) {
		result, err := r.tasks[r.reported].conclude(ctx)
		if err != nil {
			return err
		}
		r.reported++
		if !report(result) {
			return errStopped
		}
	}
	return nil
}

// chooseForNextRound marks the files whose plan no longer holds.
func (r *run) chooseForNextRound(round int) {
	writers := map[placeKey]*target{}
	for _, k := range r.tasks {
		for _, t := range k.targets {
			if t.round == round && (t.stage == written || len(t.mended) > 0) {
				writers[t.sharedAs] = t
			}
		}
	}
	// Another entry may have healed a file that this one had no source for.
	wasHelped := func(t *target) bool {
		writer := writers[t.sharedAs]
		return t.stage == left && t.rivals != nil && writer != nil && writer != t
	}
	for _, k := range r.tasks[r.reported:] {
		helped := slices.ContainsFunc(k.targets, wasHelped)
		for _, t := range k.targets {
			mayRetry := t.attempts < maxAttempts
			switch {
			case t.stage == postponed:
				k.planAgain(t)
			case mayRetry && (t.stage == disturbed || t.stage == left && helped):
				t.attempts++
				k.planAgain(t)
			case t.stage == disturbed:
				t.leave(errDisturbed)
			}
		}
	}
}
