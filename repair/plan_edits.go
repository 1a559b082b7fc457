package repair

import (
	"github.com/torrentfs/torrentfs/internal/edits"
)

// isEdited reports whether a target's occupant may differ from its entry by somebody's wish.
func (k *task) isEdited(t *target) bool { return k.baseline.Marks(t.named, t.content) }

// warnOfEdits names the edited files that the plan may change, each once in a run.
func (k *task) warnOfEdits() {
	notice := &edits.UndoError{Baseline: k.baseline}
	for _, t := range k.targets {
		isPending := t.stage == planned || t.stage == postponed
		// The local copies have been compared, so only the network can still show a fault.
		mayBeWrong := t.wrong || k.usesNetwork()
		mayBeChanged := isPending && mayBeWrong && t.mayChangeOccupant()
		if !mayBeChanged || !k.isEdited(t) {
			continue
		}
		path := t.path()
		if t.action == mend {
			path = followLinks(path)
		}
		if !k.warnedOf[path] {
			k.warnedOf[path] = true
			notice.Paths = append(notice.Paths, path)
		}
	}
	if len(notice.Paths) > 0 {
		k.notify(notice)
	}
}
