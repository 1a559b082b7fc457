package repair

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

type summaryJSON struct {
	Torrent  jsontext.String `json:"torrent"`
	Name     jsontext.String `json:"name"`
	InfoHash string          `json:"info_hash"`
	OK       bool            `json:"ok"`
	Pieces   struct {
		Total     int `json:"total"`
		Good      int `json:"good"`
		Corrupt   int `json:"corrupt"`
		Missing   int `json:"missing"`
		Unchecked int `json:"unchecked"`
	} `json:"pieces"`
	CorruptPieces [][2]int          `json:"corrupt_pieces"`
	MissingPieces [][2]int          `json:"missing_pieces"`
	Skipped       []jsontext.String `json:"skipped"`
	Written       []jsontext.String `json:"written"`
	Linked        []jsontext.String `json:"linked"`
	Left          []leftoverJSON    `json:"left"`
	Origins       []originJSON      `json:"origins"`
	WouldWrite    []jsontext.String `json:"would_write,omitzero"`
	WouldFetch    *int64            `json:"would_fetch,omitzero"`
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

type fileJSON struct {
	Path   jsontext.String  `json:"path"`
	Size   int64            `json:"size"`
	State  verify.State     `json:"state"`
	Source *jsontext.String `json:"source"`
	Joined bool             `json:"joined,omitzero"`
}

// WriteJSON writes one line with the keys of [verify.Report.WriteJSON], and "written", "linked",
// "left" and "origins". A dry run has written nothing, and adds "would_write" and "would_fetch".
func (r *Result) WriteJSON(w io.Writer) error {
	summary, err := json.Marshal(r.summary())
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, `%s,"files":[`, summary[:len(summary)-1])
	separator := ""
	for f := range r.Files() {
		file := fileJSON{Path: jsontext.String(f.File.Path()), Size: f.File.Size(), State: f.State, Joined: f.Joined}
		if f.Source != "" {
			file.Source = new(jsontext.String(f.Source))
		}
		text, err := json.Marshal(file)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s%s", separator, text)
		separator = ","
	}
	out.WriteString("]}\n")
	return out.Flush()
}

func (r *Result) summary() *summaryJSON {
	t := r.dir.torrent
	s := &summaryJSON{
		Torrent: jsontext.String(cmp.Or(t.Path, "-")), Name: jsontext.String(t.Name), InfoHash: t.InfoHash, OK: r.OK(),
		Skipped: jsontext.Strings(r.report.Skipped()), Written: paths(r.Written), Linked: paths(r.Linked),
		Left: []leftoverJSON{}, Origins: []originJSON{},
	}
	if r.dryRun {
		s.Written, s.WouldWrite, s.WouldFetch = paths(nil), s.Written, &r.WouldFetch
	}
	for _, left := range r.Left {
		s.Left = append(s.Left, leftoverJSON{jsontext.String(left.File.Path()), jsontext.String(left.Cause.Error())})
	}
	for _, o := range r.Origins {
		s.Origins = append(s.Origins, originJSON{jsontext.String(o.Place), o.Fetched, o.Bytes})
	}
	counts, runs := map[verify.State]int{}, map[verify.State][][2]int{verify.Corrupt: {}, verify.Missing: {}}
	for i := range t.NumPieces() {
		state := r.Piece(i)
		counts[state]++
		if known := runs[state]; len(known) > 0 && known[len(known)-1][1] == i-1 {
			known[len(known)-1][1] = i
		} else if known != nil {
			runs[state] = append(known, [2]int{i, i})
		}
	}
	s.CorruptPieces, s.MissingPieces = runs[verify.Corrupt], runs[verify.Missing]
	s.Pieces.Total, s.Pieces.Good, s.Pieces.Unchecked = t.NumPieces(), counts[verify.Good], counts[verify.Unchecked]
	s.Pieces.Corrupt, s.Pieces.Missing = counts[verify.Corrupt], counts[verify.Missing]
	return s
}

func paths(files []meta.File) []jsontext.String {
	texts := make([]jsontext.String, len(files))
	for i, f := range files {
		texts[i] = jsontext.String(f.Path())
	}
	return texts
}
