package pipeline_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

const leaf = fixture.Leaf

var made = fixture.Single(fixture.V1, "one", 2*leaf, fixture.Noise(6*leaf, 0))

// A bench is a torrent with one copy on disk, and perhaps a mirror.
type bench struct {
	rig.Rig
	t      *testing.T
	ctx    context.Context
	path   string
	mirror *rig.Server
}

func newBench(t *testing.T, withMirror bool) *bench {
	t.Helper()
	dir := made.Download(t)
	b := &bench{t: t, ctx: t.Context(), path: dir + "/one", mirror: rig.Serve("m", made)}
	var network *fetch.Network
	if withMirror {
		network = fetch.NewNetwork([]source.Origin{b.mirror}, nil)
	}
	b.Rig = rig.New(t, made, network, dir)
	return b
}

func (b *bench) corrupt() { fixture.Flip(b.t, b.path, 0) }
func (b *bench) remove()  { fixture.Check(b.t, os.Remove(b.path)) }
func (b *bench) lie()     { b.mirror.Files["one"][0]++ }

func (b *bench) hang() {
	b.Disk.Timeout = 20 * time.Millisecond
	b.Disk.BeforeRead = func(string, int64, int64) error {
		<-b.t.Context().Done()
		return nil
	}
}

func (b *bench) cancel() {
	ctx, cancel := context.WithCancel(b.ctx)
	cancel()
	b.ctx = ctx
}

func (b *bench) worker() *hashing.Worker { return &hashing.Worker{Pool: b.Pool, Context: b.ctx} }

func (b *bench) request(piece int) *pipeline.Request {
	keep := [][]byte{make([]byte, leaf), make([]byte, leaf)}
	return &pipeline.Request{Pipeline: b.Pipeline, Piece: b.Piece(piece), Lookup: disk.Now(b.ctx), Keep: keep}
}

// run takes a request through every step that its outcomes call for.
func (b *bench) run(request *pipeline.Request) (kinds []pipeline.Kind, last pipeline.Outcome) {
	done := func(_ int, outcome pipeline.Outcome) {
		kinds = append(kinds, outcome.Kind)
		last = outcome
		request.OnDisk = outcome.OnDisk
	}
	pipeline.FromDisk(b.worker(), pipeline.DiskOptions{}, []*pipeline.Request{request}, done)
	if last.Kind == pipeline.NeedsNetwork {
		pipeline.FromNetwork(b.worker(), fetch.ForReader, []*pipeline.Request{request}, done)
	}
	if last.Kind == pipeline.Stalled {
		fixture.Same(b.t, "the state while it stalls", b.States.Piece(0), states.Unchecked)
		done(0, pipeline.GiveUp(request))
	}
	if last.Kind == pipeline.Matched {
		fixture.Same(b.t, "right bytes", bytes.Equal(bytes.Join(request.Keep, nil), made.Files[0].Data[:2*leaf]), true)
	}
	return kinds, last
}

type (
	kinds   = []pipeline.Kind
	changes = []func(*bench)
)

func TestOutcomesAndTheVerdictsThatTheyLeave(t *testing.T) {
	for name, c := range map[string]struct {
		mirror  bool
		changes changes
		kinds   kinds
		state   states.State
	}{
		"good":                 {true, nil, kinds{pipeline.Matched}, states.Good},
		"corrupt":              {false, changes{(*bench).corrupt}, kinds{pipeline.Failed}, states.Corrupt},
		"absent":               {false, changes{(*bench).remove}, kinds{pipeline.Failed}, states.Missing},
		"given up on":          {false, changes{(*bench).hang}, kinds{pipeline.Stalled, pipeline.Failed}, states.Missing},
		"cancelled":            {true, changes{(*bench).corrupt, (*bench).cancel}, kinds{pipeline.Aborted}, states.Unchecked},
		"corrupt, and fetched": {true, changes{(*bench).corrupt}, kinds{pipeline.NeedsNetwork, pipeline.Matched}, states.Good},
		"hanging, and fetched": {true, changes{(*bench).hang}, kinds{pipeline.NeedsNetwork, pipeline.Matched}, states.Good},
		"absent, and a liar":   {true, changes{(*bench).remove, (*bench).lie}, kinds{pipeline.NeedsNetwork, pipeline.Failed}, states.Corrupt},
		"hanging, and a liar": {
			true, changes{(*bench).hang, (*bench).lie}, kinds{pipeline.NeedsNetwork, pipeline.Stalled, pipeline.Failed}, states.Missing,
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, c.mirror)
			for _, change := range c.changes {
				change(b)
			}
			got, _ := b.run(b.request(0))
			fixture.Same(t, "outcomes", got, c.kinds)
			fixture.Same(t, "state", b.States.Piece(0), c.state)
		})
	}
}

func TestAProofIsCheckedAgainWhereItCameFrom(t *testing.T) {
	nothing := func(*bench) {}
	for name, c := range map[string]struct {
		before, between func(*bench)
		kinds           kinds
	}{
		"on disk":               {nothing, nothing, kinds{pipeline.Matched}},
		"changed on disk":       {nothing, (*bench).corrupt, kinds{pipeline.ProofFailed}},
		"on the mirror":         {(*bench).remove, nothing, kinds{pipeline.NeedsNetwork, pipeline.Matched}},
		"changed on the mirror": {(*bench).remove, (*bench).lie, kinds{pipeline.NeedsNetwork, pipeline.ProofFailed}},
		"saved since":           {(*bench).remove, func(b *bench) { fixture.Put(b.t, b.path, made.Files[0].Data) }, kinds{pipeline.Matched}},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, true)
			c.before(b)
			_, first := b.run(b.request(0))
			c.between(b)
			request := b.request(0)
			request.Proof = &cache.Proof{Plan: first.Plan, Marks: first.Marks}
			got, _ := b.run(request)
			fixture.Same(t, "outcomes", got, c.kinds)
			fixture.Same(t, "the verdict stays", b.States.Piece(0), states.Good)
		})
	}
}

func TestGoodPiecesDoNotWaitForBadOnes(t *testing.T) {
	b := newBench(t, false)
	b.corrupt()
	var order []int
	requests := []*pipeline.Request{b.request(0), b.request(1), b.request(2)}
	pipeline.FromDisk(b.worker(), pipeline.DiskOptions{}, requests, func(i int, _ pipeline.Outcome) { order = append(order, i) })
	fixture.Same(t, "order", order, []int{1, 2, 0})
}

func TestAPieceThatCouldNotBeDeliveredIsNotRecorded(t *testing.T) {
	b := newBench(t, false)
	full := errors.New("full")
	request := b.request(0)
	request.Deliver = func(pipeline.Extent) error { return full }
	_, last := b.run(request)
	fixture.Same(t, "kind, error and state", []any{last.Kind, last.Err, b.States.Piece(0)}, []any{pipeline.Aborted, full, states.Unchecked})
}
