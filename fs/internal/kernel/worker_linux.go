package kernel

import (
	"bytes"
	"errors"
	"sync"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	// maxWrite is the least that the kernel allows. Nothing is ever written, and every
	// worker needs a buffer for a request of this size.
	maxWrite = 4096
	// messageSize holds any request, and any reply whose size the caller does not choose.
	messageSize = 8 << 10
	// maxListing is the most that a reply holds of a directory, and Linux's limit for attributes.
	maxListing = 64 << 10
	// maxVectors is IOV_MAX.
	maxVectors = 1024
)

var listingBuffers = sync.Pool{New: func() any { return new([maxListing + messageSize]byte) }}

// A worker takes one request at a time from the kernel, and answers it.
type worker struct {
	conn    *Conn
	in, out []byte
	vectors []unix.Iovec
	pending pendingRequest
}

func newWorker(c *Conn) *worker {
	return &worker{conn: c, in: make([]byte, messageSize), out: make([]byte, messageSize)}
}

func (w *worker) run() {
	c := w.conn
	defer c.workerExited()
	defer c.workerPool.Put(w)
	for {
		request := w.receive()
		if request == nil {
			return
		}
		switch as[fuse.InHeader](request).Opcode {
		case opForget, opBatchForget:
			// These never wait and are very many, so the worker still counts as idle.
			w.dispatch(request)
		case opInterrupt:
			w.interrupt(as[fuse.InterruptIn](request))
		default:
			c.workerBusy()
			w.answer(request)
			needed := c.workerIdle()
			if !needed {
				return
			}
		}
	}
}

// receive waits for a request, and returns nil once the connection has ended.
func (w *worker) receive() []byte {
	for {
		length, err := unix.Read(w.conn.fd, w.in)
		if err == nil && length > 0 {
			return w.in[:length]
		}
		// ENOENT is a request that was withdrawn, and ENODEV is the end of the mount.
		if errors.Is(err, unix.EINTR) || errors.Is(err, unix.ENOENT) {
			continue
		}
		if err != nil && !errors.Is(err, unix.ENODEV) {
			w.conn.options.Logger.Printf("can't read from /dev/fuse: %v", err)
		}
		w.conn.end()
		return nil
	}
}

func (w *worker) interrupt(in *fuse.InterruptIn) {
	found := w.conn.pending.interrupt(in.Unique)
	if !found {
		// Another worker may have yet to add the request. EAGAIN has the kernel send this again.
		w.reply(in.InHeader.Unique, fuse.EAGAIN, nil)
	}
}

func (w *worker) answer(request []byte) {
	header := as[fuse.InHeader](request)
	if header.Opcode == opRead {
		w.read(as[fuse.ReadIn](request))
		return
	}
	w.pending.reset(header)
	w.conn.pending.add(&w.pending)
	defer w.conn.pending.remove(&w.pending)
	w.dispatch(request)
}

// dispatch has go-fuse call the handler and encode the reply.
func (w *worker) dispatch(request []byte) {
	header := as[fuse.InHeader](request)
	out := w.out
	switch header.Opcode {
	case opReadDir, opReadDirPlus:
		in := as[fuse.ReadIn](request)
		in.Size = min(in.Size, maxListing)
		fallthrough
	case opGetXAttr, opListXAttr, opIoctl:
		buffer := listingBuffers.Get().(*[maxListing + messageSize]byte)
		defer listingBuffers.Put(buffer)
		out = buffer[:]
	}
	length, status := w.conn.protocol.HandleRequest([][]byte{request}, [][]byte{out})
	if status.Ok() && length == 0 {
		return // The request takes no reply.
	}
	if status.Ok() {
		status = fuse.Status(-as[fuse.OutHeader](out).Status)
	}
	if !status.Ok() {
		w.reply(header.Unique, status, nil)
		return
	}
	if header.Opcode == opInit {
		as[fuse.InitOut](out[headerSize:]).MaxWrite = maxWrite
	}
	w.reply(header.Unique, status, [][]byte{out[headerSize:length]})
}

// A vectored result goes to the kernel from where it lies.
type vectored interface {
	Slices() ([][]byte, fuse.Status)
}

// read allocates nothing. The handler gets no buffer, and must bring its own bytes.
func (w *worker) read(in *fuse.ReadIn) {
	c := w.conn
	w.pending.resetForRead(in)
	c.pending.add(&w.pending)
	result, status := w.callRead(in)
	c.pending.remove(&w.pending)
	if c.options.Debug {
		c.options.Logger.Printf("rx %d: READ n%d %s p%d: %v", in.Unique, in.NodeId, fuse.Print(in), in.Pid, status)
	}
	if result != nil {
		defer result.Done()
	}
	slices, isVectored := result.(vectored)
	switch {
	case result == nil || !status.Ok():
		w.reply(in.Unique, status, nil)
	case isVectored:
		parts, status := slices.Slices()
		w.reply(in.Unique, status, parts)
	default:
		content, status := result.Bytes(nil)
		w.reply(in.Unique, status, [][]byte{content})
	}
}

func (w *worker) callRead(in *fuse.ReadIn) (result fuse.ReadResult, status fuse.Status) {
	defer func() {
		if cause := recover(); cause != nil {
			status = w.conn.options.Recovered(cause)
		}
	}()
	return w.conn.system.Read(w.pending.cancel, in, nil)
}

func (w *worker) reply(unique uint64, status fuse.Status, parts [][]byte) {
	if status == fuse.EINTR && w.conn.pending.currentPhase() != running {
		status = fuse.EIO // After EINTR, callers would try again.
	}
	if !status.Ok() {
		parts = nil
	} else if len(parts) >= maxVectors {
		parts = [][]byte{bytes.Join(parts, nil)}
	}
	w.vectors = w.vectors[:0]
	length := w.addVector(w.out[:headerSize])
	for _, part := range parts {
		length += w.addVector(part)
	}
	*as[fuse.OutHeader](w.out) = fuse.OutHeader{Length: uint32(length), Status: -int32(status), Unique: unique}
	// unix.Writev would allocate for more than a few parts.
	_, _, errno := unix.Syscall(unix.SYS_WRITEV, uintptr(w.conn.fd), uintptr(unsafe.Pointer(&w.vectors[0])), uintptr(len(w.vectors)))
	clear(w.vectors)
	nobodyWaits := errno == unix.ENOENT || errno == unix.ENODEV
	if errno != 0 && !nobodyWaits {
		w.conn.options.Logger.Printf("can't answer request %d: %v", unique, errno)
	}
}

func (w *worker) addVector(part []byte) int {
	if len(part) > 0 {
		vector := unix.Iovec{Base: &part[0]}
		vector.SetLen(len(part))
		w.vectors = append(w.vectors, vector)
	}
	return len(part)
}
