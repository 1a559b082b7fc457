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

// isPadding reports whether a block lies past the item's Tree. Such a block takes no memory,
// since all of them share one block of zeros.
func (it *Item) isPadding(block int) bool { return it.Tree != nil && block >= Blocks(it.Tree.Length) }

// withoutPadding returns the part of a row that is read into memory of its own.
func (r row) withoutPadding() row {
	if tree := r.item.Tree; tree != nil {
		r.blocks = r.blocks[:min(len(r.blocks), max(0, Blocks(tree.Length)-r.first))]
	}
	return r
}

// hashLeaves hashes the blocks of the rows whose items have a Tree.
func (p *pass) hashLeaves() {
	q := &p.hashes
	for _, r := range p.rows {
		tree := r.item.Tree
		if tree == nil || r.item.Err != nil {
			continue
		}
		for column, data := range r.withoutPadding().blocks {
			block := r.first + column
			length := min(BlockSize, tree.Length-int64(block)*BlockSize)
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
