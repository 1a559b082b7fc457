package fetch_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

const leaf = fixture.Leaf

var (
	single = fixture.Single(fixture.V1, "one", leaf, fixture.Noise(20*leaf, 0))
	// pair has one piece, which its two files share.
	pair         = fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(100, "a", "b")...)
	errForbidden = errors.New("403")
)

// slow returns a server that answers each request after a delay, with an error unless that is nil.
func slow(label string, delay time.Duration, err error) *rig.Server {
	s := rig.Serve(label, single)
	s.Before = func(ctx context.Context, _ meta.Span, _ <-chan struct{}) error {
		select {
		case <-time.After(delay):
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return s
}

// requestFor returns a request for a piece of which the disk has the given files.
func requestFor(t *meta.Torrent, index int, onDisk map[string][]byte) fetch.Request {
	piece := t.Piece(index)
	request := fetch.Request{Item: hashing.Item{Piece: piece, Hashed: new(atomic.Int64)}, Fault: &states.Fault{}}
	for span := range t.Spans(piece) {
		part := hashing.Part{Span: span}
		if data, ok := onDisk[span.File.Path()]; ok {
			part, _ = hashing.PartOf(piece, span, source.Copy{Location: &localFile{data}})
		} else {
			request.Fault.Lacks = append(request.Fault.Lacks, hashing.Lack{File: span.File, Why: hashing.ErrNowhere})
		}
		request.Present = append(request.Present, part)
	}
	return request
}

// A localFile stands for a file on disk.
type localFile struct{ data []byte }

func (*localFile) Name() string                       { return "disk" }
func (*localFile) Place(span meta.Span) (int64, bool) { return span.Offset, true }
func (*localFile) ReadNow([][]byte, int64) bool       { return false }
func (*localFile) MaxRead() int64                     { return leaf }
func (*localFile) Pace() source.Pace                  { return source.Slow }

func (f *localFile) Start(read *source.Read) {
	read.Deliver(f.data[read.Offset:][:read.Length])
	read.Finish(nil)
}

func fetchTogether(t *testing.T, network *fetch.Network, purpose fetch.Purpose, requests ...fetch.Request) []fetch.Result {
	t.Helper()
	results := make([]fetch.Result, len(requests))
	var calls atomic.Int64
	w := &hashing.Worker{Pool: hashing.NewPool(1), Context: t.Context()}
	network.Fetch(w, purpose, requests, func(_ *hashing.Worker, i int, result fetch.Result) {
		results[i] = result
		calls.Add(1)
	})
	fixture.Same(t, "results", int(calls.Load()), len(requests))
	return results
}

// fetchEach fetches the first pieces of single one by one, and returns how many each remote gave.
func fetchEach(t *testing.T, pieces int, lastResort source.Origin, mirrors ...source.Origin) map[string]int {
	t.Helper()
	torrent := fixture.Parse(t, single)
	network := fetch.NewNetwork(mirrors, lastResort)
	defer network.Close()
	gave := map[string]int{}
	for i := range pieces {
		result := fetchTogether(t, network, fetch.ForReadAhead, requestFor(torrent, i, nil))[0]
		if !result.Matched {
			t.Fatalf("piece %d: %+v", i, result.Fault)
		}
		gave[result.Plan[0].Name()]++
	}
	return gave
}

func requestsTo(s *rig.Server) int {
	requests, _ := s.Asked()
	return requests
}

// serverOf makes a server of pair from a letter for each file: good, wrong, absent or refused.
func serverOf(label, letters string, asked *[]string, mu *sync.Mutex) *rig.Server {
	s := rig.Serve(label, pair)
	refused := map[string]bool{}
	for i, path := range []string{"a", "b"} {
		switch letters[i] {
		case 'w':
			s.Files[path][0]++
		case '-':
			delete(s.Files, path)
		case 'r':
			refused[path] = true
		}
	}
	s.Before = func(_ context.Context, span meta.Span, _ <-chan struct{}) error {
		mu.Lock()
		defer mu.Unlock()
		*asked = append(*asked, s.Name(span.File))
		if refused[span.File.Path()] {
			return errForbidden
		}
		return nil
	}
	return s
}

func describe(result fetch.Result) string {
	var words []string
	switch {
	case result.Matched:
		for _, part := range result.Plan {
			words = append(words, part.Name())
		}
	case len(result.Fault.Lacks) > 0:
		for _, lack := range result.Fault.Lacks {
			words = append(words, fmt.Sprintf("lacks %s: %v", lack.File.Path(), lack.Why))
		}
	default:
		words = append(words, fmt.Sprint("corrupt: ", result.Fault.Unfetched))
	}
	return strings.Join(words, ", ")
}

func TestWhatIsAskedOfWhichRemote(t *testing.T) {
	a := pair.Data("a")
	b := pair.Data("b")
	wrong := fixture.Noise(100, 9)
	type files = map[string][]byte
	for name, c := range map[string]struct {
		onDisk      files
		m, n, peers string // what each has, as for serverOf
		asked, want string
	}{
		"only what the disk lacks":        {files{"a": a}, "gg", "gg", "gg", "m/b", "disk, m/b"},
		"then what the disk has wrong":    {files{"a": wrong}, "gg", "gg", "gg", "m/a m/b m/b", "m/a, m/b"},
		"all of a corrupt piece":          {files{"a": a, "b": wrong}, "gg", "gg", "gg", "m/a m/b", "m/a, m/b"},
		"the next mirror after a liar":    {nil, "wg", "gg", "gg", "m/a m/b n/a n/b", "n/a, n/b"},
		"a file from each mirror":         {nil, "g-", "-g", "gg", "m/a m/a m/b n/b", "m/a, n/b"},
		"peers after all mirrors":         {files{"b": b}, "--", "rr", "gg", "m/a m/b n/a peers/a", "peers/a, disk"},
		"a file that nobody has":          {files{"a": a}, "g-", "g-", "g-", "m/a m/a m/b n/b peers/b", "lacks b: file does not exist"},
		"a refusal says more than a lack": {files{"a": a}, "--", "-r", "--", "m/a m/b n/b peers/b", "lacks b: 403"},
		"wrong everywhere is corrupt":     {nil, "wg", "wg", "wg", "m/a m/b n/a n/b peers/a peers/b", "corrupt: <nil>"},
		"corrupt, and not replaced": {
			files{"a": wrong, "b": b}, "rr", "--", "--", "m/a m/b n/a n/b peers/a peers/b", "corrupt: no good copy could be fetched: 403",
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var asked []string
				var mu sync.Mutex
				mirrors := []source.Origin{serverOf("m", c.m, &asked, &mu), serverOf("n", c.n, &asked, &mu)}
				network := fetch.NewNetwork(mirrors, serverOf("peers", c.peers, &asked, &mu))
				result := fetchTogether(t, network, fetch.ForReader, requestFor(fixture.Parse(t, pair), 0, c.onDisk))[0]
				slices.Sort(asked)
				fixture.Same(t, "asked", strings.Join(asked, " "), c.asked)
				fixture.Same(t, "result", describe(result), c.want)
			})
		})
	}
}

func TestNeighboursGoTogetherToAMirrorAndApartToPeers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		torrent := fixture.Parse(t, single)
		mirror := slow("mirror", 0, errForbidden)
		peers := slow("peers", time.Second, nil)
		var requests []fetch.Request
		for i := range 4 {
			requests = append(requests, requestFor(torrent, i, nil))
		}
		began := time.Now()
		for _, result := range fetchTogether(t, fetch.NewNetwork([]source.Origin{mirror}, peers), fetch.ForCheck, requests...) {
			fixture.Same(t, "result", describe(result), "peers/one")
		}
		fixture.Same(t, "requests", []int{requestsTo(mirror), requestsTo(peers)}, []int{1, 4})
		fixture.Same(t, "time taken", time.Since(began), time.Second)
	})
}

func TestTheFastMirrorIsPreferred(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gave := fetchEach(t, 20, rig.Serve("peers", single), slow("slow", 300*time.Millisecond, nil), rig.Serve("fast", single))
		fixture.Same(t, "gave", gave, map[string]int{"slow/one": 1, "fast/one": 19})
	})
}

func TestMirrorsThatAreSilentOrWrongAreAskedForOnePiece(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		silent := slow("silent", time.Hour, nil)
		liar := rig.Serve("liar", single)
		clear(liar.Files["one"])
		began := time.Now()
		fixture.Same(t, "gave", fetchEach(t, 5, rig.Serve("peers", single), silent, liar), map[string]int{"peers/one": 5})
		fixture.Same(t, "requests", []int{requestsTo(silent), requestsTo(liar)}, []int{1, 2}) // one is a probe
		fixture.Same(t, "time taken", time.Since(began), 2100*time.Millisecond)
	})
}

func TestMirrorsThatAreAllSlowToAnswerAreWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		fixture.Same(t, "gave", fetchEach(t, 1, nil, slow("a", time.Minute, nil), slow("b", time.Minute, nil)), map[string]int{"a/one": 1})
		fixture.Same(t, "time taken", time.Since(began), time.Minute)
	})
}

func TestOnlyACheckPassesOverARemoteThatTimesOut(t *testing.T) {
	for purpose, want := range map[fetch.Purpose][]int{fetch.ForCheck: {2, 3}, fetch.ForReader: {5, 6}} {
		synctest.Test(t, func(t *testing.T) {
			const wait = 30 * time.Second
			torrent := fixture.Parse(t, single)
			dead := slow("dead", wait, errForbidden)
			network := fetch.NewNetwork([]source.Origin{dead}, nil)
			fetchPiece := func(i int) {
				fixture.Same(t, "result", describe(fetchTogether(t, network, purpose, requestFor(torrent, i, nil))[0]), "lacks one: 403")
			}
			for i := range 5 {
				fetchPiece(i)
			}
			soon := requestsTo(dead)
			time.Sleep(10 * wait)
			fetchPiece(5)
			fixture.Same(t, "requests, soon and much later", []int{soon, requestsTo(dead)}, want)
		})
	}
}
