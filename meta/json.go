package meta

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"strconv"
	"time"

	"github.com/torrentfs/torrentfs/internal/jsontext"
)

// optional is text that JSON shows as null when empty.
type optional = *jsontext.String

func orNull(text string) optional {
	if text == "" {
		return nil
	}
	return new(jsontext.String(text))
}

type summaryJSON struct {
	Name         jsontext.String     `json:"name"`
	Version      Version             `json:"version"`
	InfoHash     string              `json:"info_hash"`
	InfoHashV2   optional            `json:"info_hash_v2"`
	TotalSize    int64               `json:"total_size"`
	PieceLength  int64               `json:"piece_length"`
	PieceCount   int                 `json:"piece_count"`
	Private      bool                `json:"private"`
	CreationDate optional            `json:"creation_date"`
	CreatedBy    optional            `json:"created_by"`
	Comment      optional            `json:"comment"`
	Encoding     optional            `json:"encoding"`
	Source       optional            `json:"source"`
	Publisher    optional            `json:"publisher"`
	PublisherURL optional            `json:"publisher_url"`
	Announce     optional            `json:"announce"`
	AnnounceList [][]jsontext.String `json:"announce_list"`
	Nodes        []jsontext.String   `json:"nodes"`
	WebSeeds     []jsontext.String   `json:"web_seeds"`
	Magnet       string              `json:"magnet"`
	Warnings     []jsontext.String   `json:"warnings"`
}

// WriteJSON writes the torrent's metadata as one line of JSON, with every control
// character escaped. The list of files is streamed, never held whole.
func (t *Torrent) WriteJSON(w io.Writer) error {
	var date string
	if !t.CreationDate.IsZero() {
		date = t.CreationDate.Format(time.RFC3339)
	}
	tiers := make([][]jsontext.String, len(t.AnnounceList))
	for i, tier := range t.AnnounceList {
		tiers[i] = jsontext.Strings(tier)
	}
	var summary bytes.Buffer
	encoder := json.NewEncoder(&summary)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(summaryJSON{
		Name:         jsontext.String(t.Name),
		Version:      t.Version,
		InfoHash:     t.InfoHash,
		InfoHashV2:   orNull(t.InfoHashV2),
		TotalSize:    t.TotalSize,
		PieceLength:  t.PieceLength,
		PieceCount:   t.NumPieces(),
		Private:      t.Private,
		CreationDate: orNull(date),
		CreatedBy:    orNull(t.CreatedBy),
		Comment:      orNull(t.Comment),
		Encoding:     orNull(t.Encoding),
		Source:       orNull(t.Source),
		Publisher:    orNull(t.Publisher),
		PublisherURL: orNull(t.PublisherURL),
		Announce:     orNull(t.Announce),
		AnnounceList: tiers,
		Nodes:        jsontext.Strings(t.Nodes),
		WebSeeds:     jsontext.Strings(t.WebSeeds),
		Magnet:       t.Magnet(),
		Warnings:     jsontext.Strings(t.Warnings),
	})
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	out.Write(bytes.TrimSuffix(summary.Bytes(), []byte("}\n")))
	out.WriteString(`,"files":[`)
	for f := range t.Files() {
		if f.Index() > 0 {
			out.WriteByte(',')
		}
		entry := append(out.AvailableBuffer(), `{"path":`...)
		entry = jsontext.AppendString(entry, f.Path())
		entry = append(entry, `,"size":`...)
		entry = strconv.AppendInt(entry, f.Size(), 10)
		out.Write(append(entry, '}'))
	}
	out.WriteString("]}\n")
	return out.Flush()
}
