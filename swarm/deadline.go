package swarm

import (
	"fmt"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// repeatedExits is how often the peer process must end during one wait to be its true obstacle.
const repeatedExits = 2

// A deadline ends a wait for a piece or for the metadata once nothing has arrived for the timeout.
type deadline struct {
	swarm       *Swarm
	at          time.Time
	exitsBefore int
}

func (s *Swarm) newDeadline() deadline {
	s.mu.Lock()
	defer s.mu.Unlock()
	return deadline{swarm: s, at: time.Now().Add(s.timeout), exitsBefore: s.exits}
}

func (d *deadline) timeLeft() time.Duration { return time.Until(d.at) }

// extend notes that something has arrived. That does not count while the peer process keeps
// ending, because each new one fetches the same bytes again.
func (d *deadline) extend() {
	s := d.swarm
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.exits-d.exitsBefore < repeatedExits {
		d.at = time.Now().Add(s.timeout)
	}
}

// timedOut says why a thing did not arrive. The report of a peer process that has just
// started again knows no peer, so its exits come first.
func (d *deadline) timedOut(report wire.Report, piece int, thing string) error {
	s := d.swarm
	if err := s.config.Route.CheckInterface(); err != nil {
		return fmt.Errorf("gave up after %v: %w", s.timeout, err)
	}
	s.mu.Lock()
	exits := s.exits - d.exitsBefore
	cause := s.exitCause
	isBackingOff := time.Now().Before(s.nextStart)
	s.mu.Unlock()
	if exits >= repeatedExits || isBackingOff {
		return fmt.Errorf("gave up after %v: the swarm engine keeps ending: %w", s.timeout, cause)
	}
	err := s.timedOut(report, piece, thing)
	if exits > 0 {
		return fmt.Errorf("%w; the swarm engine ended meanwhile: %w", err, cause)
	}
	return err
}
