package scrub

import (
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
)

// A task is one run's work on one copy. It decides which pieces are to be read.
type task struct {
	*library.Copy
	*record
	torrent *meta.Torrent

	// files is how the run last saw each file. It is nil until the run has looked.
	files []sighting
	// readable are the pieces of chosen files, less those of which no file is there.
	readable pieceSet
	// keptEdits are the pieces in which a file that is not chosen has changed or gone since it was
	// good, while the chosen ones are as they were.
	keptEdits pieceSet
	// isDue is set until a pass that this run should make has ended.
	isDue bool
	// done are the pieces that this run has read, and offered those that it has tried to heal.
	done, offered pieceSet
	// listed is set once this run has looked for extra files.
	listed bool
	// moved are the files whose path this run has corrected.
	moved map[int]bool
	// attempted are the files without a piece layer that this run has begun to read.
	attempted map[int]bool

	bytesRead int64
	// mended says, by file, what healing did. It lacks those that were not written to.
	mended map[int]mending
	// unhealed says, by file, why healing failed.
	unhealed map[int]error
}

func newTask(c *library.Copy, known *record) *task {
	return &task{
		Copy: c, record: known, torrent: c.Torrent.Meta(),
		moved: map[int]bool{}, attempted: map[int]bool{}, mended: map[int]mending{}, unhealed: map[int]error{},
	}
}

// A sighting is a file as a run saw it.
type sighting struct {
	isThere bool
	stamp   stamp
	path    string
	cause   error // why it is not there, or not good
}

func (k *task) isRemote() bool { return len(k.Options.Mirrors) > 0 }

// isChosen is false of an empty file too, which is always good.
func (k *task) isChosen(f meta.File) bool {
	if f.Size() == 0 {
		return false
	}
	if k.Only != nil {
		return k.Only(f)
	}
	_, isSkipped := slices.BinarySearch(k.Options.Hints.Skipped, f.Index())
	return !isSkipped
}

// isAsWhenGood reports whether a file has the stamp with which it was last found good.
func (k *task) isAsWhenGood(f meta.File) bool {
	good := k.Good[f.Index()]
	seen := k.files[f.Index()]
	return seen.isThere && good != stamp{} && seen.stamp == good
}

// refillRetries starts over with the bad pieces once those that the last run left have been read.
func (k *task) refillRetries() {
	unverifiable := k.unverifiablePieces()
	k.Retry = k.Retry.without(unverifiable)
	if len(k.Retry.intersection(k.readable)) == 0 {
		k.Retry = k.Bad.without(k.done).without(unverifiable)
	}
}

// queueRetries has the known damage read again.
func (k *task) queueRetries() {
	k.refillRetries()
	for f := range k.torrent.Files() {
		if k.isChosen(f) && !k.files[f.Index()].isThere {
			k.Retry = k.Retry.union(k.readable.within(piecesOf(f))) // its neighbours have lost their edges
		}
	}
}

// urgentPieces returns those that are damaged or have changed, and that this run has yet to read.
func (k *task) urgentPieces() pieceSet {
	urgent := k.Retry
	if !k.Checked.IsZero() {
		urgent = urgent.union(k.Unread)
	}
	return urgent.intersection(k.readable).without(k.done)
}

// restOfPass returns the pieces that the pass which is under way, or due, has yet to read.
func (k *task) restOfPass() pieceSet {
	if len(k.Pending) > 0 {
		return k.Pending.without(k.done)
	}
	if k.isDue {
		return allPieces(k.torrent).without(k.done)
	}
	return nil
}

// piecesLeft returns all that this run has yet to read.
func (k *task) piecesLeft() pieceSet {
	return k.restOfPass().intersection(k.readable).union(k.urgentPieces())
}

// endPassIfDone ends a pass of which nothing that can be read is left. The pieces that it could
// not read stay unread, and so are read as soon as their files are chosen, or are back.
func (k *task) endPassIfDone(now time.Time) {
	rest := k.restOfPass()
	hasPass := k.isDue || len(k.Pending) > 0
	isDone := hasPass && len(rest.intersection(k.readable)) == 0
	isDiskAway := len(k.readable) == 0 && k.hasChosenFile()
	hasReadAll := len(k.done) > 0 && len(allPieces(k.torrent).without(k.done)) == 0
	if isDone && !isDiskAway || hasReadAll {
		k.Unread = k.Unread.union(rest)
		k.Pending = nil
		k.Checked = now.UTC()
		k.isDue = false
	}
}

func (k *task) hasChosenFile() bool {
	for f := range k.torrent.Files() {
		if k.isChosen(f) {
			return true
		}
	}
	return false
}

// bytesIn returns how many bytes the files that are there have in some pieces.
func (k *task) bytesIn(pieces pieceSet) (bytes int64) {
	if len(pieces) == 0 {
		return 0
	}
	for f := range k.torrent.Files() {
		bytes += pieces.bytesOf(f, k.files[f.Index()].stamp.size(), k.torrent.PieceLength)
	}
	return bytes
}
