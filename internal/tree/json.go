package tree

import (
	"context"
	"io"

	"github.com/torrentfs/torrentfs/internal/reportjson/recorded"
)

// metadataFile is metadata.json. Where it has a client's record, which can change, it is written
// afresh for each open, like the status.
type metadataFile struct{ place }

var _ GeneratedFile = metadataFile{}

func (f metadataFile) Changes() bool { return f.subtree.recordChanges }
func (metadataFile) Secret() Secret  { return Passkey }

func (f metadataFile) write(w io.Writer) error {
	return recorded.WriteJSON(w, f.subtree.torrent.Entry(), f.subtree.meta.WriteJSON)
}

func (f metadataFile) Size(context.Context) (int64, error) {
	s := f.subtree
	if size, anyOpen := s.metadataCopies.newestSize(); anyOpen {
		return size, nil
	}
	s.measureMetadata.Do(func() { s.metadataSize = measure(s.meta.WriteJSON) })
	return s.metadataSize + recorded.Size(s.torrent.Entry()), nil
}

func (f metadataFile) Open(context.Context) (Reader, error) {
	content, err := capture(f.write)
	if err != nil {
		return nil, err
	}
	return f.subtree.metadataCopies.add(content), nil
}

// statusFile is a torrent's status.json. It is written afresh for each open.
type statusFile struct{ place }

var _ GeneratedFile = statusFile{}

func (statusFile) Changes() bool  { return true }
func (statusFile) Secret() Secret { return LocalPaths }

func (f statusFile) write(w io.Writer) error {
	f.subtree.tree.refresh()
	data, err := f.subtree.torrent.Data()
	if err != nil {
		return err
	}
	return recorded.WriteJSON(w, f.subtree.torrent.Entry(), data.WriteStatus)
}

func (f statusFile) Size(ctx context.Context) (int64, error) {
	if size, anyOpen := f.subtree.statuses.newestSize(); anyOpen {
		return size, nil
	}
	return await(ctx, f.subtree.tree.options.Logger, func() (int64, error) { return measure(f.write), nil })
}

func (f statusFile) Open(ctx context.Context) (Reader, error) {
	logger := f.subtree.tree.options.Logger
	content, err := await(ctx, logger, func() (*chunkBuffer, error) { return capture(f.write) })
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		logger.Error("no status", "torrent", f.subtree.meta.Name, "cause", err)
		return nil, err
	}
	return f.subtree.statuses.add(content), nil
}
