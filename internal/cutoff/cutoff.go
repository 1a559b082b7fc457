// Package cutoff lets a server tell package verify that a request was cut off, so that closing
// its file stops the read-ahead at once. It is here so that it is no part of the Go API.
//
// The end of the request's context would not do: a client that has all it asked for hangs up
// too, and may ask for the next range on a new connection.
package cutoff

import (
	"context"
	"sync/atomic"
)

// A Flag is set if a request ends before all of its answer was sent.
type Flag struct{ set atomic.Bool }

// Set must come before the file is closed.
func (f *Flag) Set() { f.set.Store(true) }

// IsSet is false for a nil flag.
func (f *Flag) IsSet() bool { return f != nil && f.set.Load() }

type flagKey struct{}

// WithFlag returns the context to open a file with, and the flag that the file will look at.
func WithFlag(ctx context.Context) (context.Context, *Flag) {
	flag := &Flag{}
	return context.WithValue(ctx, flagKey{}, flag), flag
}

// FlagOf returns nil unless ctx comes from [WithFlag].
func FlagOf(ctx context.Context) *Flag {
	flag, _ := ctx.Value(flagKey{}).(*Flag)
	return flag
}
