// Package recorded adds what a torrent's client recorded to the JSON about that torrent.
package recorded

import (
	"io"
	"strconv"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/jsontext"
)

// objectEnd is how each line of JSON ends.
const objectEnd = "}\n"

// WriteJSON copies the one-line object that write gives, and adds the keys "save_path", "labels"
// and "completed" at its end. The object is streamed, never held whole.
func WriteJSON(w io.Writer, entry *clients.Entry, write func(io.Writer) error) error {
	if err := write(&openObject{w: w}); err != nil {
		return err
	}
	_, err := w.Write(append(members(entry), objectEnd...))
	return err
}

// Size returns how many bytes WriteJSON adds.
func Size(entry *clients.Entry) int64 { return int64(len(members(entry))) }

func members(entry *clients.Entry) []byte {
	out := []byte(`,"save_path":`)
	if entry.SavePath == "" {
		out = append(out, "null"...)
	} else {
		out = jsontext.AppendString(out, entry.SavePath)
	}
	out = append(out, `,"labels":[`...)
	for i, label := range entry.Labels {
		if i > 0 {
			out = append(out, ',')
		}
		out = jsontext.AppendString(out, label)
	}
	out = append(out, `],"completed":`...)
	if entry.Completed == nil {
		return append(out, "null"...)
	}
	return strconv.AppendBool(out, *entry.Completed)
}

// An openObject passes on all that is written to it but the last bytes, which are objectEnd.
type openObject struct {
	w       io.Writer
	pending []byte
}

func (o *openObject) Write(p []byte) (int, error) {
	o.pending = append(o.pending, p...)
	ready := len(o.pending) - len(objectEnd)
	if ready <= 0 {
		return len(p), nil
	}
	if _, err := o.w.Write(o.pending[:ready]); err != nil {
		return 0, err
	}
	o.pending = append(o.pending[:0], o.pending[ready:]...)
	return len(p), nil
}
