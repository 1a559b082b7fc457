package swarm

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/verify"
)

// surveyTimeout is how long a fetch waits to learn what to tell the trackers. A disk may hang.
const surveyTimeout = 500 * time.Millisecond

// survey notes, once and without hashing, which pieces seem to be on disk. Only trackers
// need that, and a seeder learns it by hashing.
func (st *sharedTorrent) survey(ctx context.Context) {
	usesTrackers := st.swarm.config.Discover && st.torrent.Announce != ""
	if !usesTrackers || st.swarm.config.Seed {
		return
	}
	local := st.currentLocal()
	local.surveyOnce.Do(func() {
		done := sync.OnceFunc(func() { close(local.surveyed) })
		time.AfterFunc(surveyTimeout, done)
		go func() {
			defer done()
			st.notePresent(local.presentPieces(st.ctx))
		}()
	})
	select {
	case <-local.surveyed:
	case <-ctx.Done():
	}
}

// presentPieces returns, by piece, whether all its files seem to be on disk, or nil if that
// can't be told. Files that the user has deselected count like any other.
func (l *localData) presentPieces(ctx context.Context) []bool {
	data, err := l.open()
	if err != nil {
		return nil
	}
	present := slices.Repeat([]bool{true}, l.torrent.NumPieces())
	for file := range l.torrent.Files() {
		if ctx.Err() != nil {
			return nil
		}
		first, end := file.Pieces()
		if !slices.Contains(present[first:end], true) {
			continue // looking for it could change nothing
		}
		if !seemsComplete(data.ReportFileByName(ctx, file)) {
			clear(present[first:end])
		}
	}
	return present
}

func seemsComplete(file verify.FileReport) bool {
	// An unfinished file has its full size, and holes.
	return file.Source != "" && file.State != verify.Incomplete && !filename.IsUnfinished(file.Source)
}

func (st *sharedTorrent) notePresent(present []bool) {
	st.mu.Lock()
	defer st.mu.Unlock()
	for piece, isPresent := range present {
		if isPresent {
			st.pieces.markPresent(piece)
		}
	}
	// A piece that is being fetched is not good on disk, however its files look.
	for _, req := range st.requests {
		if !isClosed(req.done) {
			st.pieces.markLacking(req.piece)
		}
	}
}
