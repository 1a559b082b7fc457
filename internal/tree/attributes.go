package tree

import (
	"context"
	"fmt"
	"iter"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// Attribute returns one of the facts that [ContentFile.AttributeNames] lists. It may search
// for the file. The attribute "source" holds [LocalPaths].
func (f ContentFile) Attribute(ctx context.Context, wanted string) (value string, found bool) {
	for name, value := range f.attributes(ctx, (*verify.Data).ReportFileContext) {
		if name == wanted {
			return value, true
		}
	}
	return "", false
}

// AttributeNames lists the facts that are known of the file. It starts no search, since ls and
// cp ask it of every file. If ctx ends, those that need a look at the disk are left out.
func (f ContentFile) AttributeNames(ctx context.Context) []string {
	var names []string
	for name := range f.attributes(ctx, (*verify.Data).ReportFileByName) {
		names = append(names, name)
	}
	return names
}

// A reportFunc is a method of the data that reports on a file. Which one it is decides how
// far to look for the file.
type reportFunc func(*verify.Data, context.Context, meta.File) verify.FileReport

func (f ContentFile) attributes(ctx context.Context, reportOn reportFunc) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		if first, end := f.file.Pieces(); first < end {
			if !yield("pieces", fmt.Sprintf("%d-%d", first, end-1)) {
				return
			}
		}
		for name, digest := range f.file.Checksums() {
			if !yield(name, digest) {
				return
			}
		}
		// The rest come last, since they look at the disk.
		data, err := f.subtree.data(ctx)
		if err != nil {
			return
		}
		report := reportOn(data, ctx, f.file)
		if ctx.Err() != nil {
			return
		}
		if !yield("state", string(report.State)) {
			return
		}
		if report.Source != "" {
			yield("source", report.Source)
		}
	}
}
