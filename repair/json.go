package repair

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/internal/reportjson"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// summaryJSON has the keys that a check lacks.
type summaryJSON struct {
	Written    []jsontext.String `json:"written"`
	Linked     []jsontext.String `json:"linked"`
	Left       []leftoverJSON    `json:"left"`
	Origins    []originJSON      `json:"origins"`
	WouldWrite []jsontext.String `json:"would_write,omitzero"`
	WouldFetch *int64            `json:"would_fetch,omitzero"`
}

type leftoverJSON struct {
	Path  jsontext.String `json:"path"`
	Cause jsontext.String `json:"cause"`
}

type originJSON struct {
	Place   jsontext.String `json:"place"`
	Fetched bool            `json:"fetched"`
	Bytes   int64           `json:"bytes"`
}

// WriteJSON writes one line with the keys of [verify.Report.WriteJSON], and "written", "linked",
// "left" and "origins". A dry run has written nothing, and adds "would_write" and "would_fetch".
func (r *Result) WriteJSON(w io.Writer) error {
	summary, err := json.Marshal(r.summary())
	if err != nil {
		return err
	}
	files := func(yield func(reportjson.File[verify.State]) bool) {
		for f := range r.Files() {
			if !yield(reportjson.File[verify.State]{File: f.File, State: f.State, Source: f.Source, Joined: f.Joined}) {
				return
			}
		}
	}
	out := bufio.NewWriter(w)
	reportjson.Report[verify.State]{Torrent: r.dir.torrent, OK: r.OK(), Piece: r.Piece, Files: files, Skipped: r.report.Skipped()}.Begin(out)
	fmt.Fprintf(out, ",%s\n", summary[len("{"):])
	return out.Flush()
}

func (r *Result) summary() *summaryJSON {
	s := &summaryJSON{Written: paths(r.Written), Linked: paths(r.Linked), Left: []leftoverJSON{}, Origins: []originJSON{}}
	if r.dryRun {
		s.Written, s.WouldWrite, s.WouldFetch = paths(nil), s.Written, &r.WouldFetch
	}
	for _, left := range r.Left {
		s.Left = append(s.Left, leftoverJSON{jsontext.String(left.File.Path()), jsontext.String(left.Cause.Error())})
	}
	for _, o := range r.Origins {
		s.Origins = append(s.Origins, originJSON{jsontext.String(o.Place), o.Fetched, o.Bytes})
	}
	return s
}

func paths(files []meta.File) []jsontext.String {
	texts := make([]jsontext.String, len(files))
	for i, f := range files {
		texts[i] = jsontext.String(f.Path())
	}
	return texts
}
