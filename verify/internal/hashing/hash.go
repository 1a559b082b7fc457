package hashing

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/verify/internal/lanes"
)

// maxTasks is how many blocks are hashed in one turn on a thread, so that a small
// urgent batch never waits long for a large one.
const maxTasks = 8 * lanes.Width

// columnsBetweenChecks is how much of a round is hashed before its context is looked at. The
// padding after a Tree takes no memory, so it can make a round gigabytes long.
const columnsBetweenChecks = 4 << 20 / BlockSize

func algorithmOf(it *Item) *lanes.Algorithm {
	if it.isMerkle() {
		return lanes.SHA256
	}
	return lanes.SHA1
}

// A hashQueue is blocks that don't depend on each other, all for one algorithm.
type hashQueue struct {
	tasks  []lanes.Task
	owners []blockOf
}

type blockOf struct {
	item  *Item
	block int
}

// chained reports whether each block needs the mark that the one before leaves.
func (it *Item) chained() bool { return !it.isMerkle() && !it.Recheck }

// hashRows hashes the chained rows column by column, one piece in each lane. All
// other blocks go into whichever lane is free.
func (p *pass) hashRows() {
	columns := 0
	for _, r := range p.rows {
		if r.item.chained() {
			columns = max(columns, len(r.blocks))
		}
	}
	for column := range columns {
		checkIsDue := column%columnsBetweenChecks == 0 && p.rows[0].item.Tree != nil
		if checkIsDue && p.abortIfEnded() {
			return
		}
		for _, r := range p.rows {
			if r.item.chained() && r.item.Err == nil && column < len(r.blocks) {
				p.enqueue(r, column)
			}
		}
		p.flushHashes()
	}
	for _, r := range p.rows {
		if r.item.chained() || r.item.Err != nil {
			continue
		}
		for column := range r.blocks {
			p.enqueue(r, column)
		}
	}
	p.flushHashes()
	p.hashLeaves()
}

// abortIfEnded fails the items of the round if its context has ended, and reports whether it has.
func (p *pass) abortIfEnded() bool {
	err := p.Context.Err()
	for _, r := range p.rows {
		r.item.Err = cmp.Or(r.item.Err, err)
	}
	return err != nil
}

func (p *pass) enqueue(r row, column int) {
	q := &p.hashes
	it := r.item
	block := r.first + column
	algorithm := algorithmOf(it)
	otherAlgorithm := len(q.tasks) > 0 && algorithmOf(q.owners[0].item) != algorithm
	if len(q.tasks) == maxTasks || otherAlgorithm {
		p.flushHashes()
	}
	task := lanes.Task{State: algorithm.Initial, Data: r.blocks[column]}
	if it.isMerkle() {
		task.Total = int64(len(task.Data))
	} else {
		if block > 0 {
			task.State = algorithm.ParseState(it.Marks[(block-1)*algorithm.Size:])
		}
		if block == Blocks(it.Piece.Length)-1 {
			task.Total = it.Piece.Length
		}
	}
	q.tasks = append(q.tasks, task)
	q.owners = append(q.owners, blockOf{it, block})
}

func (p *pass) flushHashes() {
	q := &p.hashes
	if len(q.tasks) == 0 {
		return
	}
	algorithm := algorithmOf(q.owners[0].item)
	p.Pool.run(func() { algorithm.Run(q.tasks) })
	var buffer [sha256.Size]byte
	counter := q.owners[0].item.Hashed
	hashed := int64(0)
	for i, owner := range q.owners {
		if owner.item.Hashed != counter {
			count(counter, hashed)
			counter = owner.item.Hashed
			hashed = 0
		}
		hashed += int64(len(q.tasks[i].Data))
		mark := algorithm.AppendState(buffer[:0], &q.tasks[i].State)
		saved := owner.item.Marks[owner.block*algorithm.Size:][:algorithm.Size]
		if !owner.item.Recheck {
			copy(saved, mark)
		} else if !bytes.Equal(saved, mark) {
			owner.item.Err = ErrMismatch
		}
	}
	count(counter, hashed)
	q.tasks = q.tasks[:0]
	q.owners = q.owners[:0]
}

func count(counter *atomic.Int64, bytes int64) {
	if counter != nil {
		counter.Add(bytes)
	}
}
