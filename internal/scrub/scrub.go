// Package scrub checks a library a little at a time, remembers how far it got, and heals rot.
//
// What it remembers only says what to read next. No byte ever counts as good for a reader
// because of it.
package scrub

import (
	"context"
	"errors"

	"github.com/torrentfs/torrentfs/library"
)

// Run reads what is due, most urgent first, until all is read, [Options.For] has passed or ctx
// ends. None of those is an error, nor is damage, nor is [library.Library.Unreadable].
//
// It fails with a [*StateError], with [library.ErrNoMatch], or with a [*library.OptionError] for
// the field "HealFrom". If only the saving of the state fails, it also returns the report.
func Run(ctx context.Context, lib *library.Library, options Options) (*Report, error) {
	return nil, errors.ErrUnsupported
}
