package repair

import (
	"errors"
	"io/fs"
	"iter"
	"os"
	"slices"
	"sync"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// An action is what the plan allows for a file that lacks bytes.
type action uint8

const (
	create  action = iota // write a file where there is none
	replace               // write one beside the occupant, and rename it over that
	mend                  // overwrite the occupant's wrong parts
	keep                  // only find out whether the occupant is good
)

// A stage is how far a file has come. The plan makes it planned, postponed, left or untouched.
// The writer takes one that is planned to any of the others. Those that are postponed or disturbed
// get a new target in the next round.
type stage uint8

const (
	planned    stage = iota
	publishing       // whole, and being given its name
	heldBack         // whole, and waiting until another entry's pieces are safe
	postponed        // to the next round, since another entry has its place in this one, or is awaited
	disturbed        // by a change that the plan did not foresee
	left
	untouched // it was good
	presumed  // good, as far as a dry run can tell
	written
)

// A target is one file that is to be whole in its place.
type target struct {
	torrent *meta.Torrent
	file    meta.File
	place   place
	round   int // in which it was planned
	// These are carried from round to round. attempts counts those that were disturbed.
	attempts                  int
	mayNotLink, wasPrefetched bool
	// bytesWrittenBefore is the bytesWritten of earlier rounds.
	bytesWrittenBefore int64

	// mu guards the rest while pieces are being delivered.
	mu    sync.Mutex
	stage stage
	// why is the cause for which the file is left, or would be.
	why error
	occupant
	action action
	// prefetchOnly has the lacking bytes put in a part, and the action left to the next round.
	prefetchOnly bool
	// claims are other entries' pieces in the occupant's doubtful ranges, and harmed those of them
	// that the new content lacks.
	claims, harmed []claims.Claim
	claimed        byterange.Set // the bytes of all claims
	// rivals are all the targets of the round that have this place, or nil if there is only this.
	rivals   *[]*target
	sharedAs placeKey
	awaited  *target     // unless nil, it makes the file that the symlink in this place leads to
	link     *linkSource // unless nil, it stands in for writing
	part     part
	// atHand is the bytes that need no source any more: those that are intact, mended or in the
	// part, and those in another file of the same directory.
	atHand byterange.Set
	// obtainable is the lacking bytes that the sources have, where the plan needed to know.
	obtainable byterange.Set
	// unobtainable is what the sources said of the bytes that they lack.
	unobtainable error
	spaceNeeded  int64
	bytesWritten int64
	// mended is what has been overwritten in the occupant, and mendedAs describes it after that.
	mended   byterange.Set
	mendedAs fs.FileInfo
}

// An occupant is what is in a target's place when it is planned for.
type occupant struct {
	// named is what has the name, or nil. content is the regular file that this is or leads to, or nil.
	named, content fs.FileInfo
	// intact are the bytes that it has right, and bad those of pieces that it alone makes fail.
	intact, bad byterange.Set
	// inCorruptPiece is whether it has a share in a corrupt piece, by its own fault or a neighbour's.
	inCorruptPiece bool
	// wrong is set once it is known not to be the whole, good file.
	wrong bool
}

func (t *target) path() string { return t.place.path() }

func (t *target) key() claims.Key { return claims.KeyOf(t.torrent, t.file) }

func (t *target) all() byterange.Range { return byterange.Range{End: t.file.Size()} }

func (t *target) isWhole() bool { return t.stage == untouched || t.stage == written }

// spans yields the file's pieces, each with the file's part of it.
func (t *target) spans() iter.Seq2[meta.Piece, byterange.Range] {
	return func(yield func(meta.Piece, byterange.Range) bool) {
		for i, end := t.file.Pieces(); i < end; i++ {
			piece := t.torrent.Piece(i)
			if !yield(piece, byterange.Of(claims.SpanIn(piece, t.file))) {
				return
			}
		}
	}
}

func (t *target) leave(why error) {
	t.stage = left
	t.why = why
}

// lookAtOccupant sets what can be told without reading.
func (t *target) lookAtOccupant() {
	t.occupant = occupant{}
	named, err := os.Lstat(t.path())
	if err != nil {
		return
	}
	t.named = named
	content := named
	if named.Mode()&fs.ModeSymlink != 0 {
		content, _ = os.Stat(t.path()) // one that dangles has none
	}
	if link := t.file.LinkTarget(); link != "" {
		found, err := os.Readlink(t.path())
		t.wrong = found != link
		if err == nil {
			return // what a symlink leads to is not the entry's concern
		}
	}
	if content != nil && content.IsDir() {
		t.leave(&fs.PathError{Op: "replace", Path: t.path(), Err: syscall.EISDIR})
	}
	if content != nil && content.Mode().IsRegular() {
		t.content = content
	}
	t.wrong = t.wrong || t.content == nil || t.content.Size() < t.file.Size()
}

// isTooLong reports whether the occupant has bytes past the entry's end.
func (t *target) isTooLong() bool { return t.content != nil && t.content.Size() > t.file.Size() }

// isGood reports whether the occupant has turned out to be the whole, good file.
func (t *target) isGood() bool { return t.named != nil && !t.wrong && t.intact.Has(t.all()) }

// lacks reports whether the place needs an extent. It compares if need be, since a piece may have
// come from elsewhere for a neighbour's fault, and notes whom writing the extent would harm.
func (t *target) lacks(e verify.Extent, fromDisk bool) (bool, error) {
	span := byterange.Of(e.Span)
	if t.content == nil || t.intact.Has(span) {
		return t.content == nil, nil
	}
	file, err := os.OpenFile(t.path(), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return false, errDisturbed
	}
	if err != nil {
		return false, err
	}
	defer file.Close()
	if fromDisk {
		dropCache(file)
	}
	if !t.bad.Overlaps(span) && holds(file, e) {
		t.intact.Add(span)
		t.atHand.Add(span)
		return false, nil
	}
	t.wrong = true
	for _, claim := range t.claims {
		if claim.IsHarmedBy(file, e) {
			t.noteHarm(claim)
		}
	}
	return true, nil
}

func (t *target) noteHarm(claim claims.Claim) {
	if !slices.ContainsFunc(t.harmed, func(known claims.Claim) bool { return known.Key() == claim.Key() }) {
		t.harmed = append(t.harmed, claim)
	}
}
