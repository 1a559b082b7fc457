package fetch

import (
	"math"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	// backlog is how much of a remote's time it may be asked for at once. That hides its latency,
	// and leaves the other pieces to whichever remote is ready first.
	backlog = 1500 * time.Millisecond
	// However slow it is, a remote that answers may have this many attempts at once.
	minMirrorAttempts = 2
	minSwarmAttempts  = 4
	// minRun is how many bytes are worth a request to a mirror.
	minRun = 256 << 10
	// A swarm that has sent nothing for swarmSilence is asked for one more piece, since it may
	// lack just those that it has been asked for.
	swarmSilence = 500 * time.Millisecond

	// rateMemory is how much busy time it takes for a measurement to fade.
	rateMemory = 5 * time.Second
	// rateLifetime is how long an idle remote keeps its rate. So a slow one gets another chance.
	rateLifetime = time.Minute
	// A rate starts as if guessBytes had come in guessTime, which is 1 MiB a second.
	guessBytes = 32 << 10
	guessTime  = time.Second / 32

	// absenceLifetime is how long a remote that lacks a file is not asked for it again.
	absenceLifetime = 2 * time.Second
	maxAbsences     = 1 << 14

	longestPenalty = time.Minute
	// A remote is unresponsive after so many long waits in a row that brought nothing. Checks
	// then pass it over for unresponsiveFactor times as long as the last wait took.
	maxEmptyWaits      = 2
	unresponsiveFactor = 10
	longWait           = 900 * time.Millisecond
)

// A remote is a copy on the network, and how well it has done. The network's lock guards it.
type remote struct {
	*source.Remote
	isSwarm bool

	// answers is whether it has delivered a piece or passed a probe, and not failed since.
	answers     bool
	failures    int       // since it last delivered a piece
	penaltyEnds time.Time // it is not probed before

	attempts         int   // under way
	owed             int64 // the bytes of their pieces that have not arrived
	lastAsked        time.Time
	fetchedWhenAsked int64

	// Its rate is recentBytes in recentSeconds, which count only while it has attempts.
	recentBytes, recentSeconds float64
	measuredAt                 time.Time
	fetchedWhenMeasured        int64

	waits      int // long ones in a row that brought nothing
	waitEnded  time.Time
	lastWait   time.Duration
	lastReason error

	absent map[meta.File]absence
	// repeatedInVain counts the pieces that have lately stayed wrong however often they were asked for.
	repeatedInVain int
	lastInVain     time.Time
}

type absence struct {
	why   error
	until time.Time
}

// measure brings the rate up to date. It must be called before attempts changes.
func (r *remote) measure(now time.Time) {
	fetched := r.Fetched.Load()
	if r.attempts > 0 {
		seconds := now.Sub(r.measuredAt).Seconds()
		fade := math.Exp(-seconds / rateMemory.Seconds())
		r.recentBytes = r.recentBytes*fade + float64(fetched-r.fetchedWhenMeasured)
		r.recentSeconds = r.recentSeconds*fade + seconds
	} else if now.Sub(r.lastAsked) > rateLifetime {
		r.forgetRate()
	}
	r.measuredAt = now
	r.fetchedWhenMeasured = fetched
}

func (r *remote) forgetRate() {
	r.recentBytes = 0
	r.recentSeconds = 0
}

// rate returns bytes a second.
func (r *remote) rate() float64 {
	return (r.recentBytes + guessBytes) / (r.recentSeconds + guessTime.Seconds())
}

// timeFor returns how long the remote should take for what it owes, and some more bytes.
func (r *remote) timeFor(bytes int64) time.Duration {
	seconds := float64(r.owed+bytes) / r.rate()
	return time.Duration(min(seconds, time.Hour.Seconds()) * float64(time.Second))
}

// capacity returns how many bytes the remote may owe. It is never more than it has lately sent.
func (r *remote) capacity() int64 { return int64(min(r.recentBytes, r.rate()*backlog.Seconds())) }

// runLength returns how many bytes to ask for in one attempt, if there are that many.
func (r *remote) runLength() int64 { return max(minRun, r.capacity()/3) }

// isReady reports whether the remote should be given more work.
func (r *remote) isReady(now time.Time) bool {
	isSilent := r.Fetched.Load() == r.fetchedWhenAsked && now.Sub(r.lastAsked) >= swarmSilence
	switch {
	case r.isSwarm && (isSilent || r.attempts < minSwarmAttempts):
		return true
	case !r.answers:
		return r.attempts == 0
	}
	return r.attempts < minMirrorAttempts || r.owed < r.capacity()
}

// noteServed notes a piece that has matched.
func (r *remote) noteServed() {
	r.answers = true
	r.failures = 0
	r.penaltyEnds = time.Time{}
	r.waits = 0
}

// noteFailed takes the remote's share away. Failures during one penalty count as one.
func (r *remote) noteFailed(now time.Time) {
	r.answers = false
	r.forgetRate()
	if now.After(r.penaltyEnds) {
		r.failures++
		r.penaltyEnds = now.Add(r.penalty())
	}
}

func (r *remote) penalty() time.Duration {
	return min(time.Second<<min(r.failures, 16), longestPenalty)
}

// noteEmptyWait notes a request that failed while the remote sent nothing to anybody.
// Waits that overlap count as one.
func (r *remote) noteEmptyWait(began time.Time, why error) {
	took := time.Since(began)
	if took < longWait || began.Before(r.waitEnded) {
		return
	}
	r.waits++
	r.waitEnded = time.Now()
	r.lastWait = took
	r.lastReason = why
}

// whyUnresponsive returns why a remote is not worth another wait just now, or nil.
func (r *remote) whyUnresponsive() error {
	if r.waits >= maxEmptyWaits && time.Since(r.waitEnded) < unresponsiveFactor*r.lastWait {
		return r.lastReason
	}
	return nil
}

// lacks returns the error with which the remote has just denied having a file, or nil.
func (r *remote) lacks(f meta.File) error {
	if a, found := r.absent[f]; found && time.Now().Before(a.until) {
		return a.why
	}
	return nil
}

func (r *remote) noteAbsence(f meta.File, why error) {
	if r.absent == nil || len(r.absent) >= maxAbsences {
		r.absent = map[meta.File]absence{}
	}
	r.absent[f] = absence{why, time.Now().Add(absenceLifetime)}
}
