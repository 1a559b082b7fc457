package verify

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/torrentfs/torrentfs/internal/jsontext"
)

// statusPatience is how long a status waits for the files to be looked at. With very many,
// or a copy that hangs, the looking goes on and shows in a later one.
const statusPatience = 500 * time.Millisecond

// WriteJSON writes the report as one line of JSON. The list of files is streamed,
// never held whole.
func (r *Report) WriteJSON(w io.Writer) error {
	out := bufio.NewWriter(w)
	r.writeMembers(out, func(State) bool { return true })
	return finishObject(out, nil)
}

// WriteStatus writes [Data.Report] as [Report.WriteJSON] does, but with only the
// troubled files, and with the process's ID, counts of bytes and the latest errors.
func (d *Data) WriteStatus(w io.Writer) error {
	select {
	case <-d.survey.Start(d.loader.Life):
	case <-time.After(statusPatience):
	}
	out := bufio.NewWriter(w)
	d.KnownReport().writeMembers(out, func(s State) bool { return s != Good && s != Unchecked })
	fmt.Fprintf(out, `,"pid":%d,"bytes_read":%d,"bytes_hashed":%d,"bytes_fetched":%d,"errors":[`,
		os.Getpid(), d.bytesRead.Load(), d.bytesHashed.Load(), d.chooser.Network.Fetched())
	separator := ""
	for _, entry := range d.log.Latest() {
		piece := "null"
		if entry.Piece != nil {
			piece = strconv.Itoa(*entry.Piece)
		}
		fmt.Fprintf(out, `%s{"time":"%s","file":%s,"piece":%s,"cause":%s}`, separator, entry.Time.Format(time.RFC3339Nano),
			jsontext.AppendString(nil, entry.File), piece, jsontext.AppendString(nil, entry.Cause))
		separator = ","
	}
	out.WriteByte(']')
	if d.options.Status == nil {
		return finishObject(out, nil)
	}
	return finishObject(out, d.options.Status())
}

func finishObject(out *bufio.Writer, extra map[string]json.RawMessage) error {
	for _, key := range slices.Sorted(maps.Keys(extra)) {
		fmt.Fprintf(out, `,%s:%s`, jsontext.AppendString(nil, key), extra[key])
	}
	out.WriteString("}\n")
	return out.Flush()
}

// writeMembers leaves the object open.
func (r *Report) writeMembers(out *bufio.Writer, listed func(State) bool) {
	t := r.known.Torrent
	counts := map[State]int{}
	runs := map[State][][2]int{Corrupt: {}, Missing: {}}
	for first, end := 0, 0; first < t.NumPieces(); first = end {
		state := r.Piece(first)
		for end < t.NumPieces() && r.Piece(end) == state {
			end++
		}
		if counts[state] += end - first; runs[state] != nil {
			runs[state] = append(runs[state], [2]int{first, end - 1})
		}
	}
	corruptRuns, _ := json.Marshal(runs[Corrupt]) // integers can't fail
	missingRuns, _ := json.Marshal(runs[Missing])
	fmt.Fprintf(out, `{"torrent":%s,"name":%s,"info_hash":"%s","ok":%t,`,
		jsontext.AppendString(nil, cmp.Or(t.Path, "-")), jsontext.AppendString(nil, t.Name), t.InfoHash, r.OK())
	fmt.Fprintf(out, `"pieces":{"total":%d,"good":%d,"corrupt":%d,"missing":%d,"unchecked":%d},`,
		t.NumPieces(), counts[Good], counts[Corrupt], counts[Missing], counts[Unchecked])
	fmt.Fprintf(out, `"corrupt_pieces":%s,"missing_pieces":%s,"files":[`, corruptRuns, missingRuns)
	separator := ""
	for f := range r.Files() {
		if listed(f.State) {
			out.Write(f.appendJSON(append(out.AvailableBuffer(), separator...)))
			separator = ","
		}
	}
	out.WriteString(`],"skipped":[`)
	for i, path := range r.Skipped() {
		if i > 0 {
			out.WriteByte(',')
		}
		out.Write(jsontext.AppendString(out.AvailableBuffer(), path))
	}
	out.WriteByte(']')
}

func (f *FileReport) appendJSON(out []byte) []byte {
	out = jsontext.AppendString(append(out, `{"path":`...), f.File.Path())
	out = strconv.AppendInt(append(out, `,"size":`...), f.File.Size(), 10)
	out = jsontext.AppendString(append(out, `,"state":`...), string(f.State))
	if f.Joined {
		out = append(out, `,"joined":true`...)
	}
	if f.Source == "" {
		return append(out, `,"source":null}`...)
	}
	return append(jsontext.AppendString(append(out, `,"source":`...), f.Source), '}')
}
