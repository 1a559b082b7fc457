package tree

import (
	"context"
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/verify"
)

// collectionStatusName is not listed, so that clients and cp don't take it for content.
const collectionStatusName = ".status.json"

// collectionStatus sums up a collection from what is in memory. Like a torrent's status, it is
// written afresh for each open, and has the size of the newest open copy.
type collectionStatus struct {
	collection *collection
	copies     snapshots
}

var _ GeneratedFile = (*collectionStatus)(nil)

func (*collectionStatus) ID() ID               { return collectionStatusID }
func (*collectionStatus) Subtree() *Subtree    { return nil }
func (*collectionStatus) Mode() fs.FileMode    { return fileMode }
func (*collectionStatus) Changes() bool        { return true }
func (*collectionStatus) Secret() Secret       { return LocalPaths }
func (s *collectionStatus) ModTime() time.Time { return s.collection.ModTime() }

func (s *collectionStatus) Size(context.Context) (int64, error) {
	if size, anyOpen := s.copies.newestSize(); anyOpen {
		return size, nil
	}
	return measure(s.write), nil
}

func (s *collectionStatus) Open(context.Context) (Reader, error) {
	content, err := capture(s.write)
	if err != nil {
		return nil, err
	}
	return s.copies.add(content), nil
}

type collectionJSON struct {
	PID        int               `json:"pid"`
	Torrents   int               `json:"torrents"`
	NotOK      []jsontext.String `json:"not_ok"`
	Unreadable []unreadableJSON  `json:"unreadable"`
}

type unreadableJSON struct {
	Torrent jsontext.String `json:"torrent"`
	Cause   jsontext.String `json:"cause"`
}

func (s *collectionStatus) write(w io.Writer) error {
	current := s.collection.current.Load()
	status := collectionJSON{
		PID:        os.Getpid(),
		Torrents:   len(current.subtrees),
		NotOK:      []jsontext.String{},
		Unreadable: []unreadableJSON{},
	}
	for _, subtree := range current.subtrees {
		data := subtree.torrent.OpenedData()
		if data != nil && hasTroubledFile(data.KnownReport()) {
			status.NotOK = append(status.NotOK, jsontext.String(subtree.name))
		}
	}
	slices.Sort(status.NotOK)
	for _, e := range current.unreadable {
		status.Unreadable = append(status.Unreadable, unreadableJSON{jsontext.String(e.Path), jsontext.String(e.Err.Error())})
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
