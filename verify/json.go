package verify

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/internal/reportjson"
)

// statusTimeout is how long a status waits for the files to be looked at. With very many,
// or a copy that hangs, the looking goes on and shows in a later one.
const statusTimeout = 500 * time.Millisecond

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
	case <-d.survey.Start(d.loader.Life.Context()):
	case <-time.After(statusTimeout):
	}
	out := bufio.NewWriter(w)
	d.KnownReport().writeMembers(out, func(s State) bool { return s != Good && s != Unchecked })
	fmt.Fprintf(out, `,"pid":%d,"bytes_read":%d,"bytes_hashed":%d,"bytes_fetched":%d,"errors":[`,
		os.Getpid(), d.bytesRead.Load(), d.bytesHashed.Load()+d.local.bytesHashed.Load(), d.pipeline.Network.Fetched())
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
	files := func(yield func(reportjson.File[State]) bool) {
		for f := range r.Files() {
			if listed(f.State) && !yield(reportjson.File[State]{File: f.File, State: f.State, Source: f.Source, Joined: f.Joined}) {
				return
			}
		}
	}
	var damaged []reportjson.Damage
	for f := range r.chosenFiles() {
		for _, path := range r.DamagedCopies(f) {
			damaged = append(damaged, reportjson.Damage{Path: f.Path(), Source: path})
		}
	}
	reportjson.Report[State]{
		Torrent: r.known.Torrent, OK: r.OK(), Piece: r.Piece, Files: files, Skipped: r.Skipped(),
		Damaged: damaged, Exact: r.exact, TooLong: r.tooLong, Extra: r.extra,
	}.Begin(out)
}
