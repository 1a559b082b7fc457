package verify

import (
	"context"

	"github.com/torrentfs/torrentfs/internal/contenthash"
)

// HashContent computes the hashes for a new torrent, reading and hashing as a check does. It
// is for this module's own use: other programs can't name its types.
//
// It fails with a *contenthash.FileError if a file can't be read, hangs for a minute or is no
// longer as it was listed once all are read. If ctx ends it returns the cause promptly, even
// if a disk hangs.
func HashContent(ctx context.Context, request contenthash.Request) (*contenthash.Hashes, error) {
	return NewEngine(EngineOptions{Threads: request.Threads}).hashContent(ctx, request)
}

func (e *Engine) hashContent(ctx context.Context, request contenthash.Request) (*contenthash.Hashes, error) {
	return e.checker.HashContent(ctx, e.places.Disk, request)
}
