// Package reportjson writes the keys that the JSON of a check, a status and a repair share.
package reportjson

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"strconv"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/meta"
)

// A Report is the state of a torrent's data. State is that of package verify, which imports this one.
type Report[State ~string] struct {
	Torrent *meta.Torrent
	OK      bool
	Piece   func(int) State
	Files   iter.Seq[File[State]]
	Skipped []string
	Damaged []Damage
	// Exact adds TooLong and Extra, even if they are empty.
	Exact          bool
	TooLong, Extra []string
}

// A Damage is one entry of "damaged": the path of an entry, and a damaged file on disk.
type Damage struct{ Path, Source string }

// A File is one entry of "files".
type File[State ~string] struct {
	File   meta.File
	State  State
	Source string
	Joined bool
}

// Begin writes an object, and leaves it open for more keys. The list of files is never held whole.
func (r Report[State]) Begin(out *bufio.Writer) {
	t := r.Torrent
	fmt.Fprintf(out, `{"torrent":%s,"name":%s,"info_hash":"%s","ok":%t,`,
		jsontext.AppendString(nil, cmp.Or(t.Path, "-")), jsontext.AppendString(nil, t.Name), t.InfoHash, r.OK)
	r.writePieces(out)
	out.WriteString(`,"files":[`)
	separator := ""
	for f := range r.Files {
		out.Write(f.appendTo(append(out.AvailableBuffer(), separator...)))
		separator = ","
	}
	out.WriteString(`],"damaged":[`)
	for i, damage := range r.Damaged {
		if i > 0 {
			out.WriteByte(',')
		}
		fmt.Fprintf(out, `{"path":%s,"source":%s}`, jsontext.AppendString(nil, damage.Path), jsontext.AppendString(nil, damage.Source))
	}
	out.WriteByte(']')
	WritePaths(out, "skipped", r.Skipped)
	if r.Exact {
		WritePaths(out, "too_long", r.TooLong)
		WritePaths(out, "extra", r.Extra)
	}
}

func (r Report[State]) writePieces(out *bufio.Writer) {
	total := r.Torrent.NumPieces()
	counts := map[State]int{}
	runs := map[State][][2]int{"corrupt": {}, "missing": {}}
	for end := 0; end < total; {
		first := end
		state := r.Piece(first)
		for end < total && r.Piece(end) == state {
			end++
		}
		counts[state] += end - first
		if runs[state] != nil {
			runs[state] = append(runs[state], [2]int{first, end - 1})
		}
	}
	corrupt, _ := json.Marshal(runs["corrupt"]) // integers can't fail
	missing, _ := json.Marshal(runs["missing"])
	fmt.Fprintf(out, `"pieces":{"total":%d,"good":%d,"corrupt":%d,"missing":%d,"unchecked":%d},"corrupt_pieces":%s,"missing_pieces":%s`,
		total, counts["good"], counts["corrupt"], counts["missing"], counts["unchecked"], corrupt, missing)
}

func (f *File[State]) appendTo(out []byte) []byte {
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

// WritePaths writes a comma, a key and its list.
func WritePaths(out *bufio.Writer, key string, paths []string) {
	fmt.Fprintf(out, `,"%s":[`, key)
	for i, path := range paths {
		if i > 0 {
			out.WriteByte(',')
		}
		out.Write(jsontext.AppendString(out.AvailableBuffer(), path))
	}
	out.WriteByte(']')
}
