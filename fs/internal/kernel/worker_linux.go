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
	// worker needs room for a request of this size.
	maxWrite = 4096
	// messageSize is room for any request, and for any reply that has no size of the caller's choosing.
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
	wait    wait
}

func newWorker(c *Conn) *worker {
	return &worker{conn: c, in: make([]byte, messageSize), out: make([]byte, messageSize)}
}

func (w *worker) run() {
	c := w.conn
	defer c.retire()
	defer c.spare.Put(w)
	for request := w.receive(); request != nil; request = w.receive() {
		switch as[fuse.InHeader](request).Opcode {
		case opForget, opBatchForget: // these never wait, and come in floods
			w.dispatch(request)
		case opInterrupt:
			// If another worker has yet to note the request, EAGAIN has the kernel say it again.
			if in := as[fuse.InterruptIn](request); !c.waits.interrupt(in.Unique) {
				w.reply(in.InHeader.Unique, fuse.EAGAIN, nil)
			}
		default:
			if c.idle.Add(-1) == 0 {
				c.hire()
			}
			w.answer(request)
			if !c.rest() {
				return
			}
		}
	}
}

// receive waits for a request, and returns nil once the connection has ended.
func (w *worker) receive() []byte {
	for {
		switch length, err := unix.Read(w.conn.fd, w.in); {
		case err == nil && length > 0:
			return w.in[:length]
		case errors.Is(err, unix.EINTR) || errors.Is(err, unix.ENOENT):
			continue
		case err != nil && !errors.Is(err, unix.ENODEV):
			w.conn.options.Logger.Printf("can't read from /dev/fuse: %v", err)
		}
		w.conn.end()
		return nil
	}
}

func (w *worker) answer(request []byte) {
	header := as[fuse.InHeader](request)
	if header.Opcode == opRead {
		w.read(as[fuse.ReadIn](request))
		return
	}
	w.wait.reset(header)
	w.conn.waits.add(&w.wait)
	defer w.conn.waits.remove(&w.wait)
	w.dispatch(request)
}

// dispatch has go-fuse call the handler and encode the reply.
func (w *worker) dispatch(request []byte) {
	header, out := as[fuse.InHeader](request), w.out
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
		return // it takes no reply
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
	w.wait.resetForRead(in)
	c.waits.add(&w.wait)
	result, status := w.callRead(in)
	c.waits.remove(&w.wait)
	if c.options.Debug {
		c.options.Logger.Printf("rx %d: READ n%d %s p%d: %v", in.Unique, in.NodeId, fuse.Print(in), in.Pid, status)
	}
	if result != nil {
		defer result.Done()
	}
	switch slices, isVectored := result.(vectored); {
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
			result, status = nil, w.conn.options.Recovered(cause)
		}
	}()
	return w.conn.system.Read(w.wait.cancel, in, nil)
}

func (w *worker) reply(unique uint64, status fuse.Status, parts [][]byte) {
	if status == fuse.EINTR && w.conn.waits.currentMood() != patient {
		status = fuse.EIO // callers try again after EINTR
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
	if errno != 0 && errno != unix.ENOENT && errno != unix.ENODEV { // else nobody waits any longer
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
