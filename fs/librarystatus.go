package fs

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"slices"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	// libraryStatusName is not listed, so that clients and cp don't take it for content.
	libraryStatusName = ".status.json"
	// libraryStatusID is in slot 0, which no torrent of a library has.
	libraryStatusID nodeID = firstTopIndex
)

// libraryStatus sums up a library from what is in memory. Like a torrent's status, it is
// written afresh for each open, and has the size of the newest open copy.
type libraryStatus struct {
	library *library
	copies  snapshots
}

var (
	_ file     = (*libraryStatus)(nil)
	_ volatile = (*libraryStatus)(nil)
)

func (*libraryStatus) place() (*tree, nodeID)  { return nil, libraryStatusID }
func (*libraryStatus) mode() uint32            { return fileMode }
func (*libraryStatus) lifetime() time.Duration { return 0 }
func (s *libraryStatus) modTime() time.Time    { return s.library.modTime() }

func (s *libraryStatus) write(w io.Writer) error {
	type unreadable struct {
		Torrent jsontext.String `json:"torrent"`
		Cause   jsontext.String `json:"cause"`
	}
	shelf := s.library.shelf.Load()
	status := struct {
		PID        int               `json:"pid"`
		Torrents   int               `json:"torrents"`
		NotOK      []jsontext.String `json:"not_ok"`
		Unreadable []unreadable      `json:"unreadable"`
	}{os.Getpid(), len(shelf.books), []jsontext.String{}, []unreadable{}}
	for _, b := range shelf.books {
		if data := b.tree.ready.Load(); data != nil && hasTroubledFile(data.KnownReport()) {
			status.NotOK = append(status.NotOK, jsontext.String(b.name))
		}
	}
	slices.Sort(status.NotOK)
	for _, e := range shelf.unreadable {
		status.Unreadable = append(status.Unreadable, unreadable{jsontext.String(e.Path), jsontext.String(causeOf(e))})
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(status)
}

func hasTroubledFile(report *verify.Report) bool {
	for f := range report.Files() {
		if f.State != verify.Good && f.State != verify.Unchecked {
			return true
		}
	}
	return false
}

func (s *libraryStatus) size() int64 {
	if size, anyOpen := s.copies.newestSize(); anyOpen {
		return size
	}
	return measure(s.write)
}

func (s *libraryStatus) open(context.Context) (handle, uint32, fuse.Status) {
	var content spool
	if s.write(&content) != nil {
		return nil, 0, fuse.EIO
	}
	return s.copies.add(&content)
}
