package verify

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/loader"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// ReadAt implements [io.ReaderAt]. At a bad piece it returns the good bytes before
// it and a [*PieceError].
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	return f.ReadAtContext(context.Background(), p, offset)
}

// ReadAtContext is [File.ReadAt], but fails with ctx's error as soon as that ends. Other
// readers of the same pieces are not affected.
func (f *File) ReadAtContext(ctx context.Context, p []byte, offset int64) (int, error) {
	length, err := f.clip(offset, len(p))
	if err != nil {
		return 0, err
	}
	n, _, err := f.copyRange(ctx, p[:length], offset)
	f.data.bytesRead.Add(int64(n))
	if err == nil && n < len(p) {
		return n, io.EOF
	}
	return n, f.failed(err)
}

// A Loan is bytes that still lie in the cache, which spares a server one copy.
type Loan struct {
	// Slices hold the bytes in order. They must not be modified, nor used after Release.
	Slices [][]byte
	// Verified is false if [Options.AllowUnverifiable] let some through unchecked.
	Verified bool

	lease      *loader.Lease
	sequential bool
}

// Release gives the memory back. Until then it is lost to other reads, which may
// wait for it, so release one loan before taking the next.
func (l *Loan) Release() {
	if l.lease != nil {
		l.lease.Release(l.sequential)
	}
	l.Slices = nil
	l.lease = nil
}

// Borrow returns all of a range, cut only by the end of the file, or else fails as
// [File.ReadAt] does. Up to 1 MiB, it usually copies nothing.
func (f *File) Borrow(offset int64, length int) (*Loan, error) {
	return f.BorrowContext(context.Background(), offset, length)
}

// BorrowContext is [File.Borrow], but gives up as [File.ReadAtContext] does.
func (f *File) BorrowContext(ctx context.Context, offset int64, length int) (*Loan, error) {
	size, err := f.clip(offset, length)
	if err != nil {
		return nil, err
	}
	loan := &Loan{Verified: true}
	if size == 0 {
		return loan, nil
	}
	lease, sequential, err := f.get(ctx, offset, size)
	switch {
	case err == nil && lease.Length == size:
		loan.Slices = lease.Slices
		loan.lease = lease
		loan.sequential = sequential
	case err == nil || f.mayServeUnchecked(err):
		if lease != nil {
			lease.Release(false)
		}
		loan.Slices = [][]byte{make([]byte, size)}
		_, loan.Verified, err = f.copyRange(ctx, loan.Slices[0], offset)
	}
	if err != nil {
		return nil, f.failed(err)
	}
	f.data.bytesRead.Add(size)
	return loan, nil
}

// clip returns how much of a range lies in the file.
func (f *File) clip(offset int64, length int) (int64, error) {
	switch {
	case f.closed.Load() || f.data.isClosed():
		return 0, f.pathError("read", fs.ErrClosed)
	case offset < 0 || length < 0:
		return 0, f.pathError("read", fs.ErrInvalid)
	}
	return max(0, min(int64(length), f.file.Size()-offset)), nil
}

// failed logs a refusal, and returns it as the caller knows it.
func (f *File) failed(err error) error {
	refusal, ok := errors.AsType[*states.Refusal](err)
	if !ok {
		return err
	}
	f.data.log.Refused(f.file, refusal)
	return &PieceError{f.file.Path(), refusal.Piece, refusal.Err}
}

// get leases the start of a range, and keeps the pieces coming for a sequential reader.
func (f *File) get(ctx context.Context, offset, length int64) (lease *loader.Lease, sequential bool, err error) {
	streams := &f.data.engine.streams
	stream := streams.Observe(&f.reader, offset, min(length, loader.MaxLease))
	lease, err = f.data.loader.Get(ctx, loader.Want{Span: meta.Span{File: f.file, Offset: offset, Length: length}, Opened: f.reader.Opened})
	if err == nil && stream != nil {
		streams.Extend(stream)
	}
	return lease, stream != nil, err
}

// copyRange fills p, which lies within the file, up to the first bad piece.
func (f *File) copyRange(ctx context.Context, p []byte, offset int64) (n int, verified bool, err error) {
	verified = true
	for limit := len(p); n < len(p); {
		at := offset + int64(n)
		lease, sequential, err := f.get(ctx, at, int64(limit-n))
		if err == nil {
			for _, slice := range lease.Slices {
				n += copy(p[n:], slice)
			}
			lease.Release(sequential)
			limit = len(p)
			continue
		}
		bad, ok := errors.AsType[*states.Refusal](err)
		if !ok {
			return n, verified, err
		}
		piece := f.data.torrent.Piece(bad.Piece)
		start := piece.Offset - f.file.Offset()
		if start > at {
			limit = int(start - offset)
			continue
		}
		end := int(min(int64(len(p)), start+piece.Length-offset))
		if f.mayServeUnchecked(err) {
			err = f.readUnchecked(ctx, bad.Piece, p[n:end], at)
		}
		if err != nil {
			return n, verified, err
		}
		n = end
		limit = len(p)
		verified = false
	}
	return n, verified, nil
}

// retry repeats work for as long as it stalls, until ctx ends or d is closed.
func (d *Data) retry(ctx context.Context, work func(context.Context, stall.Retries) error) error {
	return d.loader.Life.Run(ctx, func(ctx context.Context) error {
		return stall.Retry(ctx, 0, func(retries stall.Retries) error { return work(ctx, retries) })
	})
}

func (f *File) mayServeUnchecked(err error) bool {
	return f.data.options.AllowUnverifiable && errors.Is(err, ErrUnverifiable)
}

func (f *File) readUnchecked(ctx context.Context, piece int, p []byte, offset int64) error {
	return f.data.retry(ctx, func(ctx context.Context, retries stall.Retries) error {
		w := &hashing.Worker{Pool: f.data.loader.Pool, Context: ctx, ReadOptions: source.ReadOptions{Retries: retries}}
		return f.data.pipeline.ReadUnchecked(w, f.file, piece, p, offset)
	})
}
