package hashing

import (
	"crypto/sha256"

	"github.com/torrentfs/torrentfs/verify/internal/lanes"
)

// A Tree is the v2 hash of a piece that is hashed with SHA-1 too, as for a new hybrid torrent.
// Both hashes are of the same memory, which is read once.
type Tree struct {
	// Length is how much of the piece it covers. The rest is padding.
	Length int64
	// Leaves is its width, as in meta.Piece.
	Leaves int
	// Root is the result.
	Root [sha256.Size]byte

	leafHashes []byte
}

// hashLeaves hashes the blocks of the rows whose items have a Tree.
func (p *pass) hashLeaves() {
	q := &p.hashes
	for _, r := range p.rows {
		tree := r.item.Tree
		if tree == nil || r.item.Err != nil {
			continue
		}
		for column, data := range r.blocks {
			block := r.first + column
			length := min(BlockSize, tree.Length-int64(block)*BlockSize)
			if length <= 0 {
				break
			}
			if len(q.tasks) == maxTasks {
				p.flushLeaves()
			}
			q.tasks = append(q.tasks, lanes.Task{State: lanes.SHA256.Initial, Data: data[:length], Total: length})
			q.owners = append(q.owners, blockOf{r.item, block})
		}
	}
	p.flushLeaves()
}

func (p *pass) flushLeaves() {
	q := &p.hashes
	if len(q.tasks) == 0 {
		return
	}
	p.Pool.run(func() { lanes.SHA256.Run(q.tasks) })
	for i, owner := range q.owners {
		tree := owner.item.Tree
		tree.leafHashes = lanes.SHA256.AppendState(tree.leafHashes, &q.tasks[i].State)
	}
	q.tasks = q.tasks[:0]
	q.owners = q.owners[:0]
}
