package cache

// A queue holds unpinned blocks, oldest first.
type queue struct {
	first, last *Block
	length      int
}

func (q *queue) push(b *Block) {
	b.queue = q
	b.prev = q.last
	b.next = nil
	if q.last == nil {
		q.first = b
	} else {
		q.last.next = b
	}
	q.last = b
	q.length++
}

func (b *Block) leaveQueue() {
	q := b.queue
	if q == nil {
		return
	}
	if b.prev == nil {
		q.first = b.next
	} else {
		b.prev.next = b.next
	}
	if b.next == nil {
		q.last = b.prev
	} else {
		b.next.prev = b.prev
	}
	b.queue = nil
	q.length--
}
