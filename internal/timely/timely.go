// Package timely looks at paths that may lie on a dead server.
package timely

import "time"

const timeout = time.Second

// Call returns the zero value if work takes more than a second, and leaves it running. A copy
// that hangs must not keep the others from being used.
func Call[T any](work func() T) T {
	answer := make(chan T, 1)
	go func() { answer <- work() }()
	select {
	case result := <-answer:
		return result
	case <-time.After(timeout):
		var zero T
		return zero
	}
}
