package tree

import "io"

const chunkSize = 16 << 10

// A chunkBuffer is a [Reader] of what was written to it. It grows by chunks, so the JSON of a
// million files is never copied.
type chunkBuffer struct {
	chunks [][]byte
	length int64
}

// capture returns what a function writes.
func capture(write func(io.Writer) error) (*chunkBuffer, error) {
	var b chunkBuffer
	if err := write(&b); err != nil {
		return nil, err
	}
	return &b, nil
}

func (b *chunkBuffer) Write(p []byte) (int, error) {
	rest := p
	for len(rest) > 0 {
		at := b.length % chunkSize
		if at == 0 {
			b.chunks = append(b.chunks, make([]byte, chunkSize))
		}
		n := copy(b.chunks[len(b.chunks)-1][at:], rest)
		rest = rest[n:]
		b.length += int64(n)
	}
	return len(p), nil
}

func (b *chunkBuffer) Slices(offset int64, length int) [][]byte {
	var parts [][]byte
	end := min(offset+int64(length), b.length)
	for offset < end {
		part := b.chunks[offset/chunkSize][offset%chunkSize:]
		part = part[:min(int64(len(part)), end-offset)]
		parts = append(parts, part)
		offset += int64(len(part))
	}
	return parts
}

func (*chunkBuffer) Close() {}

// measure returns how many bytes a function writes. If the function fails, opening the file
// will report that.
func measure(write func(io.Writer) error) int64 {
	var c counter
	_ = write(&c)
	return int64(c)
}

type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}
