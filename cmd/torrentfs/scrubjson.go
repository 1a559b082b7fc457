package main

import (
	"bufio"
	"cmp"
	"fmt"
	"time"

	"github.com/torrentfs/torrentfs/internal/jsontext"
	"github.com/torrentfs/torrentfs/internal/reportjson"
	"github.com/torrentfs/torrentfs/internal/scrub"
)

// writeScrubJSON writes the line of one torrent and copy.
func writeScrubJSON(out *bufio.Writer, result *scrub.Result, exact bool) {
	t := result.Torrent.Meta()
	checked := ""
	if !result.Checked.IsZero() {
		checked = result.Checked.UTC().Format(time.RFC3339)
	}
	fmt.Fprintf(out, `{"torrent":%s,"name":%s,"info_hash":"%s","copy":%s,"state":"%s","checked":%s,"bytes_read":%d,"files":[`,
		jsontext.AppendString(nil, cmp.Or(t.Path, "-")), jsontext.AppendString(nil, t.Name), t.InfoHash,
		textOrNull(result.Copy), result.Verdict, textOrNull(checked), result.BytesRead)
	for i, f := range result.Files {
		if i > 0 {
			out.WriteByte(',')
		}
		fmt.Fprintf(out, `{"path":%s,"size":%d,"state":"%s","source":%s}`,
			jsontext.AppendString(nil, f.File.Path()), f.File.Size(), f.State, textOrNull(f.Source))
	}
	out.WriteByte(']')
	reportjson.WritePaths(out, "changed", result.Changed())
	reportjson.WritePaths(out, "healed", result.Healed)
	if exact {
		reportjson.WritePaths(out, "too_long", result.TooLong)
		reportjson.WritePaths(out, "extra", result.Extra)
	}
	out.WriteString("}\n")
}

func textOrNull(text string) []byte {
	if text == "" {
		return []byte("null")
	}
	return jsontext.AppendString(nil, text)
}
