package copies

import (
	"context"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/disk"
)

const (
	// A survey that takes longer than slowSurvey is not repeated for surveyShare times as long.
	slowSurvey  = 100 * time.Millisecond
	surveyShare = 4
)

// A Survey looks for all of a torrent's files in the background.
type Survey struct {
	copies *Copies

	mu       sync.Mutex
	done     chan struct{} // of the latest run
	began    time.Time
	finished bool
	nextDue  time.Time // once it has finished
}

// NewSurvey returns a survey that is not running.
func NewSurvey(c *Copies) *Survey { return &Survey{copies: c} }

// Start returns a channel that is closed once the files have been looked for. Callers share
// a slow survey, and for a while its result.
func (s *Survey) Start(ctx context.Context) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if s.mayShare(now) {
		return s.done
	}
	done := make(chan struct{})
	s.done = done
	s.began = now
	s.finished = false
	go func() {
		defer close(done)
		s.run(disk.Lookup{Context: ctx, Since: now})
		s.finish(done)
	}()
	return done
}

// mayShare reports whether the latest run will do. It needs s.mu.
func (s *Survey) mayShare(now time.Time) bool {
	if s.finished {
		return now.Before(s.nextDue)
	}
	return s.done != nil && now.Sub(s.began) > slowSurvey
}

// finish notes the end of a run, unless a later one has begun.
func (s *Survey) finish(done chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.done != done {
		return
	}
	s.finished = true
	s.nextDue = s.began
	if took := time.Since(s.began); took > slowSurvey {
		s.nextDue = time.Now().Add(surveyShare * took)
	}
}

func (s *Survey) run(lookup disk.Lookup) {
	if s.copies.Places().IsEmpty() {
		return
	}
	for f := range s.copies.torrent.Files() {
		if _, err := s.copies.Find(lookup, f); err != nil {
			return
		}
	}
}
