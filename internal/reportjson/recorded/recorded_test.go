package recorded

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestTheKeysEndTheObjectHoweverItIsWritten(t *testing.T) {
	const object = `{"a":{"b":1}}` + "\n"
	for want, entry := range map[string]*clients.Entry{
		`{"a":{"b":1},"save_path":null,"labels":[],"completed":null}`:             {},
		`{"a":{"b":1},"save_path":"D:\\x","labels":["a","\""],"completed":false}`: {SavePath: `D:\x`, Labels: []string{"a", `"`}, Completed: new(false)},
	} {
		for size := 1; size <= len(object); size++ {
			var out strings.Builder
			fixture.Check(t, WriteJSON(&out, entry, func(w io.Writer) error {
				for part := range slices.Chunk([]byte(object), size) {
					_, err := w.Write(part)
					fixture.Check(t, err)
				}
				return nil
			}))
			fixture.Same(t, "line", out.String(), want+"\n")
			fixture.Same(t, "added bytes", Size(entry), int64(out.Len()-len(object)))
		}
	}
}
