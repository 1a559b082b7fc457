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
	Written      []jsontext.String `json:"written"`
	Linked       []jsontext.String `json:"linked"`
	Links        []jsontext.String `json:"links"`
	Edited       []jsontext.String `json:"edited"`
	Unmended     []jsontext.String `json:"unmended"`
	BytesWritten int64             `json:"bytes_written"`
	Left         []leftoverJSON    `json:"left"`
	Origins      []originJSON      `json:"origins"`
	WouldWrite   []jsontext.String `json:"would_write,omitzero"`
	WouldFetch   *int64            `json:"would_fetch,omitzero"`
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
// "links", "edited", "unmended", "bytes_written", "left" and "origins". A dry run has written
// nothing, and adds "would_write" and "would_fetch".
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
	reportjson.Report[verify.State]{
		Torrent: r.task.torrent, OK: r.OK(), Piece: r.Piece, Files: files, Skipped: r.report.Skipped(), Damaged: r.damaged(),
		Exact: r.task.Exact, TooLong: r.report.TooLong(), Extra: r.Extra(),
	}.Begin(out)
	fmt.Fprintf(out, ",%s\n", summary[len("{"):])
	return out.Flush()
}

// damaged lists the files whose damage a twin makes up for.
func (r *Result) damaged() (damaged []reportjson.Damage) {
	for f := range r.Files() {
		if f.Damaged != "" {
			damaged = append(damaged, reportjson.Damage{Path: f.File.Path(), Source: f.Damaged})
		}
	}
	return damaged
}

func (r *Result) summary() *summaryJSON {
	s := &summaryJSON{
		Written: paths(r.Written), Linked: paths(r.Linked), Links: paths(nil), Edited: paths(nil), Unmended: paths(nil),
		BytesWritten: r.BytesWritten, Left: []leftoverJSON{}, Origins: []originJSON{},
	}
	if r.task.DryRun {
		s.WouldWrite = s.Written
		s.Written = paths(nil)
		s.WouldFetch = &r.WouldFetch
	}
	for _, change := range r.Changes {
		if change.LinkedTo != "" {
			s.Links = append(s.Links, jsontext.String(change.File.Path()))
		}
		if change.Edited {
			s.Edited = append(s.Edited, jsontext.String(change.File.Path()))
		}
	}
	for _, path := range r.Unmended {
		s.Unmended = append(s.Unmended, jsontext.String(path))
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
