package wire

import (
	"bufio"
	"encoding/gob"
	"io"
	"sync"
)

// An Outbox sends messages in order, and never makes a sender wait for the other process.
type Outbox[T any] struct {
	mu      sync.Mutex
	changed sync.Cond
	queue   []T
	closed  bool
}

// NewOutbox returns an outbox that keeps its messages until [Outbox.Drain] is called.
func NewOutbox[T any]() *Outbox[T] {
	o := &Outbox[T]{}
	o.changed.L = &o.mu
	return o
}

// Send queues a message, or drops it if the outbox is closed.
func (o *Outbox[T]) Send(message T) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.closed {
		o.queue = append(o.queue, message)
		o.changed.Signal()
	}
}

// Close makes Drain return once it has written what is queued.
func (o *Outbox[T]) Close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed = true
	o.changed.Signal()
}

// Drain writes the messages as a stream of gobs, until the outbox is closed or w fails.
func (o *Outbox[T]) Drain(w io.Writer) error {
	defer o.Close()
	buffered := bufio.NewWriterSize(w, 64<<10)
	encoder := gob.NewEncoder(buffered)
	for {
		batch := o.take()
		if len(batch) == 0 {
			return nil
		}
		for i := range batch {
			if err := encoder.Encode(&batch[i]); err != nil {
				return err
			}
		}
		if err := buffered.Flush(); err != nil {
			return err
		}
	}
}

// take waits for messages. It returns none once the outbox is closed and empty.
func (o *Outbox[T]) take() []T {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.queue) == 0 && !o.closed {
		o.changed.Wait()
	}
	batch := o.queue
	o.queue = nil
	return batch
}

// Receive hands each message of a stream to handle, and returns why the stream ended.
func Receive[T any](r io.Reader, handle func(T)) error {
	decoder := gob.NewDecoder(bufio.NewReaderSize(r, 64<<10))
	for {
		var message T
		if err := decoder.Decode(&message); err != nil {
			return err
		}
		handle(message)
	}
}
