package tree

import "context"

// A staticFile has bytes that come straight from the torrent.
type staticFile struct {
	place
	secret Secret
	bytes  func() []byte
}

var _ GeneratedFile = staticFile{}

func (f staticFile) Secret() Secret                       { return f.secret }
func (f staticFile) Size(context.Context) (int64, error)  { return int64(len(f.bytes())), nil }
func (f staticFile) Open(context.Context) (Reader, error) { return bytesReader(f.bytes()), nil }

type bytesReader []byte

func (r bytesReader) Slices(offset int64, length int) [][]byte {
	if offset >= int64(len(r)) {
		return nil
	}
	rest := r[offset:]
	return [][]byte{rest[:min(length, len(rest))]}
}

func (bytesReader) Close() {}
