package trackers

import (
	"cmp"
	"context"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wait"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// maxCompletionTries is how often `completed` is sent to a tracker that fails.
const maxCompletionTries = 3

// A session is what one tracker has been told of a torrent.
type session struct {
	*Torrent
	index             int
	url               string
	started           bool // it has accepted `started`
	mayKnowUs         bool
	reusedPeers       bool // it gave them before the swarm was last left
	startedIncomplete bool
	toldCompleted     bool
	failedCompletions int
	// noPeersDelay doubles with each early announce in a row, and is 0 before the first.
	noPeersDelay time.Duration
}

// justCompleted reports whether the tracker should be told `completed` now.
func (s *session) justCompleted(state State) bool {
	expectsNews := s.started && s.startedIncomplete && !s.toldCompleted
	return expectsNews && state.Left == 0 && state.Downloaded > 0
}

// waitOutHold waits until the tracker's `min interval` is over, or there is a completion to
// tell. It reports false if ctx has ended.
func (s *session) waitOutHold(ctx context.Context) bool {
	held := s.Holds.find(s.url, s.Hash)
	if held == nil || held.isRefusal || s.justCompleted(s.State()) {
		return true
	}
	if !s.started {
		s.reusedPeers = true
		s.setAnswer(s.index, held.answer)
		s.takePeers(s, held.peers)
	}
	s.waitUntilDue(ctx, time.Until(held.until), never)
	return ctx.Err() == nil
}

// waitAfterAnswer waits for the tracker's interval, or less if peers are needed.
func (s *session) waitAfterAnswer(ctx context.Context, response Response) {
	firstDelay := max(cmp.Or(response.MinInterval, noPeersInterval), shortestNoPeersInterval)
	noPeersDelay := max(s.noPeersDelay, firstDelay)
	neededPeers := s.waitUntilDue(ctx, cmp.Or(response.Interval, defaultInterval), noPeersDelay)
	switch {
	case neededPeers:
		s.noPeersDelay = 2 * noPeersDelay
	case !s.State().NeedsPeers:
		s.noPeersDelay = 0
	}
}

// waitUntilDue returns after interval, or earlier if the download completes. If peers are
// needed it returns after noPeersDelay, and reports true.
func (s *session) waitUntilDue(ctx context.Context, interval, noPeersDelay time.Duration) (needsPeers bool) {
	start := time.Now()
	for time.Since(start) < interval {
		if !wait.Sleep(ctx, shortestInterval) {
			return false
		}
		state := s.State()
		if state.NeedsPeers && time.Since(start) >= noPeersDelay {
			return true
		}
		if s.justCompleted(state) {
			return false
		}
	}
	return false
}

func (s *session) announceInTurn(ctx context.Context) (response Response, ok bool) {
	isUrgent := func() bool { return s.State().Wanting }
	s.Turns.Run(ctx, isUrgent, func() { response, ok = s.announce(ctx, false) })
	if ok {
		s.takePeers(s, response.Peers)
	}
	return response, ok
}

// leave tells the tracker that we have stopped.
func (s *session) leave(ctx context.Context) {
	state := s.State()
	if s.justCompleted(state) {
		s.announce(ctx, false)
	}
	owesTotals := s.reusedPeers && state.Totals != wire.Totals{}
	if !s.started && !owesTotals { // most trackers of a public torrent are dead, and must not hold up every exit
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, wire.StopTimeout/5)
		defer cancel()
	}
	if s.mayKnowUs || owesTotals {
		s.announce(ctx, true)
	}
}

// announce reports whether the tracker answered. One that has told us to stay away is not asked.
func (s *session) announce(ctx context.Context, last bool) (_ Response, ok bool) {
	state := s.State()
	request := s.nextRequest(state, last)
	if held := s.Holds.find(s.url, s.Hash); held != nil && held.isRefusal {
		s.setAnswer(s.index, held.answer)
		s.toldCompleted = s.toldCompleted && request.Event != Completed
		return Response{}, false
	}
	response, err := s.Ask(ctx, s.url, request)
	if request.Event == Completed && err != nil {
		s.failedCompletions++
		s.toldCompleted = s.failedCompletions >= maxCompletionTries
	}
	s.started = s.started || err == nil
	// An announce that we cut short may have arrived all the same.
	s.mayKnowUs = s.started || ctx.Err() != nil

	answer := wire.Tracker{
		Origin: origin(s.url), Time: time.Now(), Warning: safeText(response.Warning, s.url),
		Peers: len(response.Peers), Seeds: response.Seeds, Leechers: response.Leechers,
	}
	if err != nil {
		answer.Error = explain(err, s.url)
	}
	s.setAnswer(s.index, answer)
	s.noteHold(state, last, response, answer)
	return response, err == nil
}

func (s *session) noteHold(state State, last bool, response Response, answer wire.Tracker) {
	if last { // `stopped` asks for no peers, so the interval since the last request for them stands
		response.MinInterval = 0
	}
	if state.Left == 0 && !state.Wanting { // thousands of seeded torrents would fill the memory
		response.Peers = nil
	}
	s.Holds.note(s.url, s.Hash, response, answer)
}

// nextRequest also notes which event the tracker is being told.
func (s *session) nextRequest(state State, last bool) Request {
	request := Request{
		Hash: s.Hash, PeerID: s.PeerID, Key: s.Key, PeersWanted: peersWanted,
		Port:       uint16(max(s.Port, 1)), // trackers refuse 0, which is what we have behind a proxy
		Downloaded: state.Downloaded, Uploaded: state.Uploaded, Left: state.Left,
	}
	switch {
	case last:
		request.Event = Stopped
		request.PeersWanted = 0
	case !s.started:
		request.Event = Started
		s.startedIncomplete = state.Left > 0
	case s.justCompleted(state):
		request.Event = Completed
		s.toldCompleted = true
	}
	return request
}
