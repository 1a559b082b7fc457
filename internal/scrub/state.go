package scrub

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// This file is the stored format, which docs/scrub-state.md describes. Every later release must
// open it, so a key never changes its meaning.

const version = 1

// A state is all that runs remember.
type state struct {
	header
	Copies []*record `json:"copies"`
}

type header struct {
	Version int       `json:"version"`
	LastRun time.Time `json:"last_run,omitzero"`
	Pace    pace      `json:"pace,omitzero"`
}

// A pace describes the latest run that read anything.
type pace struct {
	Began   time.Time `json:"began"`
	Seconds float64   `json:"seconds"`
	Bytes   int64     `json:"bytes"`
	Stopped bool      `json:"stopped,omitempty"`
	// Before is when the one before it began.
	Before time.Time `json:"before,omitzero"`
}

// A key names one copy of one torrent.
type key struct {
	InfoHash string `json:"info_hash"`
	Copy     text   `json:"copy,omitempty"`
	// Client tells apart the copies of two clients, and stays when a client moves its data.
	Client text `json:"client,omitempty"`
}

// A record is what is remembered of one copy.
type record struct {
	key
	// Tentative is set until its client has said that it is complete, if the client had saved
	// no progress when the record was made. Its damage may then be a download in progress.
	Tentative bool `json:"tentative,omitempty"`
	// Checked is when the last pass ended, and Visited when any piece was last read.
	Checked time.Time `json:"checked,omitzero"`
	Visited time.Time `json:"visited,omitzero"`
	// HealingTried is when healing was last begun.
	HealingTried time.Time `json:"healing_tried,omitzero"`
	// Unread are the pieces that have not been read with their files as they are now.
	Unread pieceSet `json:"unread,omitempty"`
	// Pending is the rest of the pass that is under way, if one is.
	Pending pieceSet `json:"pending,omitempty"`
	// Bad are the pieces that failed when they were last read. Retry are those to be read next,
	// so that all get their turn even if one run can't read them all.
	Bad   pieceSet `json:"bad,omitempty"`
	Retry pieceSet `json:"retry,omitempty"`
	// Good has, by file, the stamp with which it was last found good.
	Good []stamp `json:"good"`
	// Notes are by file, for the few of which more is known.
	Notes   map[int]note `json:"notes,omitempty"`
	TooLong []text       `json:"too_long,omitempty"`
	Extra   []text       `json:"extra,omitempty"`
}

// A note is what is known of a file that is not simply good.
type note struct {
	// Read is the stamp that it had when its pieces were read, if that is not the good one.
	Read stamp `json:"read,omitzero"`
	// State is set while it is absent, or has a bad piece.
	State verify.State `json:"state,omitempty"`
	// Path is where it lies, if only its hashes lead there.
	Path text `json:"path,omitempty"`
	// Attempts counts the runs that have begun it and not finished, if it has no piece layer.
	Attempts int `json:"attempts,omitempty"`
}

// A stamp is a file's size, and its modification time in nanoseconds since 1970. The zero value
// stands for none.
type stamp [2]int64

func (s stamp) size() int64        { return s[0] }
func (s stamp) modTime() time.Time { return time.Unix(0, s[1]) }

func newRecord(k key, entry *clients.Entry) *record {
	t := entry.Torrent
	isClientSilent := entry.State != "" && entry.Completed == nil
	return &record{key: k, Tentative: isClientSilent, Unread: allPieces(t), Good: make([]stamp, t.NumFiles())}
}

// fits reports whether a stored record can be of a torrent.
func (r *record) fits(t *meta.Torrent) bool {
	for _, pieces := range []pieceSet{r.Unread, r.Pending, r.Bad, r.Retry} {
		if !pieces.isValid(t.NumPieces()) {
			return false
		}
	}
	for index := range r.Notes {
		if index < 0 || index >= t.NumFiles() {
			return false
		}
	}
	return len(r.Good) == t.NumFiles()
}

// editNote keeps no note that says nothing.
func (r *record) editNote(f meta.File, edit func(*note)) {
	n := r.Notes[f.Index()]
	edit(&n)
	if n == (note{}) {
		delete(r.Notes, f.Index())
		return
	}
	if r.Notes == nil {
		r.Notes = map[int]note{}
	}
	r.Notes[f.Index()] = n
}

// wasGoodOrDamaged reports whether any file was ever found good, or is known not to be.
func (r *record) wasGoodOrDamaged() bool {
	for _, n := range r.Notes {
		if n.State != "" {
			return true
		}
	}
	return len(r.Bad) > 0 || slices.ContainsFunc(r.Good, func(s stamp) bool { return s != stamp{} })
}

// wasAllGood reports whether each file was found good at some time.
func (r *record) wasAllGood(t *meta.Torrent) bool {
	for f := range t.Files() {
		if f.Size() > 0 && r.Good[f.Index()] == (stamp{}) {
			return false
		}
	}
	return true
}

// A text is any bytes. JSON holds only UTF-8, so other bytes, and %, are stored as %XX.
type text string

// MarshalText implements [encoding.TextMarshaler].
func (t text) MarshalText() (out []byte, _ error) {
	for rest := string(t); rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		if r == '%' || r == utf8.RuneError && size == 1 {
			out = fmt.Appendf(out, "%%%02X", rest[0])
		} else {
			out = append(out, rest[:size]...)
		}
		rest = rest[size:]
	}
	return out, nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *text) UnmarshalText(stored []byte) error {
	plain, err := url.PathUnescape(string(stored))
	*t = text(plain)
	return err
}

func convert[To, From ~string](from []From) (to []To) {
	for _, s := range from {
		to = append(to, To(s))
	}
	return to
}

// encode puts each copy on a line of its own.
func (s *state) encode() ([]byte, error) {
	top, err := json.Marshal(s.header)
	if err != nil {
		return nil, err
	}
	out := bytes.NewBuffer(bytes.TrimSuffix(top, []byte("}")))
	out.Grow(s.usualSize())
	out.WriteString(`,"copies":[` + "\n")
	lines := json.NewEncoder(out)
	for i, r := range s.Copies {
		if i > 0 {
			out.WriteByte(',')
		}
		if err := lines.Encode(r); err != nil {
			return nil, err
		}
	}
	out.WriteString("]}\n")
	return out.Bytes(), nil
}

// usualSize estimates the encoded size, so that a large state is not copied again and again as it grows.
func (s *state) usualSize() (size int) {
	const perCopy, perFile = 256, 32
	for _, r := range s.Copies {
		size += perCopy + perFile*len(r.Good)
	}
	return size
}

// decodeState fails with [ErrLaterVersion], or says how the data is damaged.
func decodeState(data []byte) (*state, error) {
	s := &state{}
	err := json.Unmarshal(data, s)
	if err == nil && s.Version == version && !slices.Contains(s.Copies, nil) {
		return s, nil
	}
	// A later version may have any other shape.
	var later struct {
		Version float64 `json:"version"`
	}
	if json.Unmarshal(data, &later) == nil && later.Version > version {
		return nil, ErrLaterVersion
	}
	if err == nil {
		err = errors.New("it is not in the format of any version")
	}
	return nil, err
}
