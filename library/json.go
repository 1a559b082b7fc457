package library

import (
	"io"
	"slices"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/internal/reportjson/recorded"
)

// WriteJSON is [repair.Result.WriteJSON], with the client's "save_path", "labels" and "completed".
func (r *Result) WriteJSON(w io.Writer) error {
	return recorded.WriteJSON(w, r.Torrent.Entry(), r.Result.WriteJSON)
}

// WriteJSON is [verify.Report.WriteJSON], with the client's "save_path", "labels" and "completed",
// and with the key "copy" if each was checked on its own.
func (r *Report) WriteJSON(w io.Writer) error {
	return recorded.WriteJSON(w, r.Torrent.Entry(), r.writeFindings)
}

func (r *Report) writeFindings(w io.Writer) error {
	if !r.namesCopy {
		return r.Report.WriteJSON(w)
	}
	value := []byte("null")
	if r.Copy != "" {
		value = jsontext.AppendString(nil, r.Copy)
	}
	return r.Report.WriteJSON(&firstMember{w: w, text: slices.Concat([]byte(`{"copy":`), value, []byte(","))})
}

// A firstMember puts text in place of the opening brace of the object that is written to it.
type firstMember struct {
	w    io.Writer
	text []byte
}

func (m *firstMember) Write(p []byte) (int, error) {
	if m.text == nil || len(p) == 0 {
		return m.w.Write(p)
	}
	_, err := m.w.Write(append(m.text, p[1:]...))
	m.text = nil
	return len(p), err
}
