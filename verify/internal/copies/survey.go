package copies

import (
	"context"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/disk"
)

const (
	// A survey that takes longer than slowSurvey is followed by a rest of surveyShare times as long.
	slowSurvey  = 100 * time.Millisecond
	surveyShare = 4
)

// A Survey looks for all of a torrent's files in the background.
type Survey struct {
	copies *Copies

	mu      sync.Mutex
	running chan struct{}
	began   time.Time
	rested  time.Time
}

// NewSurvey returns a survey that is not running.
func NewSurvey(c *Copies) *Survey { return &Survey{copies: c} }

// Start returns a channel that is closed once the files have been looked for. Callers share
// a slow survey, and for a while its result.
func (s *Survey) Start(ctx context.Context) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if s.running != nil && (s.rested.IsZero() && now.Sub(s.began) > slowSurvey || now.Before(s.rested)) {
		return s.running
	}
	done := make(chan struct{})
	s.running = done
	s.began = now
	s.rested = time.Time{}
	go func() {
		defer close(done)
		s.run(disk.Lookup{Context: ctx, Since: now})
		s.mu.Lock()
		defer s.mu.Unlock()
		if took := time.Since(now); s.running == done {
			s.rested = now
			if took > slowSurvey {
				s.rested = time.Now().Add(surveyShare * took)
			}
		}
	}()
	return done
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
