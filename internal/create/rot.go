package create

import (
	"bytes"
	"fmt"
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

// warnOfRot compares a new torrent with the one that it will replace. A file that has other bytes,
// though it was last modified before the old torrent was made, has probably rotted, and the new
// torrent would vouch for the damage. Only v2's hashes belong to single files.
func (j *Job) warnOfRot(made *meta.Torrent, listed *content) {
	if !j.Output.replace {
		return
	}
	old, err := meta.Load(j.Output.path)
	if err != nil || old.Name != made.Name {
		return
	}
	for f := range made.Files() {
		entry, found := old.Lookup(f.Path())
		if !found {
			continue
		}
		before, isFile := entry.File()
		if !isFile || !hasOnlyOtherBytes(before, f) {
			continue
		}
		onDisk := listed.files[f.Index()]
		if time.Unix(0, onDisk.Modified).Before(old.CreationDate) {
			j.Warn(fmt.Sprintf("%s may have rotted: its bytes differ from those in the old torrent, but it has not been modified since; "+
				"compare it with a backup, since the new torrent takes it for good", onDisk.Path))
		}
	}
}

func hasOnlyOtherBytes(a, b meta.File) bool {
	areComparable := a.Size() == b.Size() && a.PiecesRoot() != nil && b.PiecesRoot() != nil
	return areComparable && !bytes.Equal(a.PiecesRoot(), b.PiecesRoot())
}
