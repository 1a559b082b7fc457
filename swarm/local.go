package swarm

import (
	"context"
	"io/fs"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// localData is the content as the disks alone have it, so that no peer can cause a fetch.
// Each call of [Swarm.Join] makes one, which is opened on first use.
type localData struct {
	// torrent is that call's own. A Data takes the files of no other, even with the same hash.
	torrent *meta.Torrent
	options verify.Options

	surveyOnce sync.Once
	surveyed   chan struct{} // closed when fetches need wait no longer for the survey

	mu     sync.Mutex
	data   *verify.Data
	closed bool
}

func newLocalData(t *meta.Torrent, options verify.Options) *localData {
	options.Mirrors = nil
	options.LastResort = nil
	options.Fetched = nil
	options.Status = nil
	options.AllowUnverifiable = false
	options.AllowAbsent = true // which also keeps verify.Open from waiting for a disk
	return &localData{torrent: t, options: options, surveyed: make(chan struct{})}
}

// isShared reports whether the view of the files is the caller's, who keeps its hints current.
func (l *localData) isShared() bool { return l.options.SameFiles != nil }

func (l *localData) open() (*verify.Data, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil, fs.ErrClosed
	}
	if l.data != nil {
		return l.data, nil
	}
	data, err := verify.Open(l.torrent, l.options)
	l.data = data
	return data, err
}

func (l *localData) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	if l.data != nil {
		l.data.Close()
	}
}

// read returns a range of the stream, padding included, all of which has just matched.
func (l *localData) read(ctx context.Context, offset, length int64) ([]byte, error) {
	data, err := l.open()
	if err != nil {
		return nil, err
	}
	buffer := make([]byte, length)
	for span := range l.torrent.Spans(meta.Piece{Offset: offset, Length: length}) {
		file, err := data.OpenFileContext(ctx, span.File)
		if err != nil {
			return nil, err
		}
		part := buffer[span.File.Offset()+span.Offset-offset:][:span.Length]
		n, err := file.ReadAtContext(ctx, part, span.Offset)
		_ = file.Close() // it was only read
		if n < len(part) {
			return nil, err
		}
	}
	return buffer, nil
}

// pathsOf looks for the files of a piece by name, and returns where each is, or "".
func (l *localData) pathsOf(ctx context.Context, piece int) (paths []string) {
	data, err := l.open()
	if err != nil {
		return nil
	}
	for span := range l.torrent.Spans(l.torrent.Piece(piece)) {
		paths = append(paths, data.ReportFileByName(ctx, span.File).Source)
	}
	return paths
}
