package kernel

import (
	"bytes"
	"errors"
	"log"
	"os"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// waitingOffset is where a read of a testSystem waits to be cancelled.
const waitingOffset = 1

type testSystem struct {
	fuse.RawFileSystem
	result fuse.ReadResult
}

func (s testSystem) Read(cancel <-chan struct{}, in *fuse.ReadIn, _ []byte) (fuse.ReadResult, fuse.Status) {
	if in.Offset == waitingOffset {
		<-cancel
		return nil, fuse.EINTR
	}
	return s.result, fuse.OK
}

// A fakeKernel is the other end of a connection.
type fakeKernel struct {
	t     *testing.T
	fd    int
	reply []byte
}

func connect(t *testing.T, parts [][]byte) *fakeKernel {
	t.Helper()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	fixture.Check(t, err)
	fixture.Check(t, unix.SetsockoptTimeval(pair[1], unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Sec: 30}))
	c := newConn(pair[0], testSystem{fuse.NewDefaultRawFileSystem(), fuse.ReadResultVector(parts)}, Options{Logger: log.Default()})
	c.startWorker()
	t.Cleanup(func() {
		fixture.Check(t, unix.Close(pair[1]))
		<-c.Done()
	})
	return &fakeKernel{t, pair[1], make([]byte, 64<<10)}
}

func (k *fakeKernel) send(message []byte) {
	if _, err := unix.Write(k.fd, message); err != nil {
		k.t.Fatal(err)
	}
}

func (k *fakeKernel) receive() (fuse.OutHeader, []byte) {
	length, err := unix.Read(k.fd, k.reply)
	if errors.Is(err, unix.EINTR) {
		return k.receive()
	} else if err != nil {
		k.t.Fatal(err)
	}
	return *as[fuse.OutHeader](k.reply), k.reply[headerSize:length]
}

func readOf(unique, offset uint64, pid int) []byte {
	return bytesOf(&fuse.ReadIn{
		InHeader: fuse.InHeader{Opcode: opRead, Unique: unique, Caller: fuse.Caller{Pid: uint32(pid)}},
		Offset:   offset, Size: 1 << 20, ReadFlags: fuse.READ_LOCKOWNER,
	})
}

func TestReadAllocatesNothing(t *testing.T) {
	want := fixture.Noise(64*100, 0)
	var parts [][]byte
	for i := range 64 {
		parts = append(parts, want[i*100:][:100])
	}
	k := connect(t, parts)
	request := readOf(2, 0, os.Getpid())
	allocations := testing.AllocsPerRun(500, func() {
		k.send(request)
		if header, got := k.receive(); int(header.Length) != headerSize+len(want) || !bytes.Equal(got, want) {
			t.Fatalf("wrong reply: %+v", header)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations a read", allocations)
	}
}

func TestInterruptEndsOnlyItsRequest(t *testing.T) {
	const noSuchProcess = 1 << 30
	k := connect(t, [][]byte{[]byte("bytes")})
	interrupt := func(unique uint64) {
		k.send(bytesOf(&fuse.InterruptIn{InHeader: fuse.InHeader{Opcode: opInterrupt, Unique: unique + 1}, Unique: unique}))
	}
	k.send(readOf(2, waitingOffset, os.Getpid()))
	k.send(readOf(4, waitingOffset, noSuchProcess))
	interrupt(2)
	interrupt(4)
	header, _ := k.receive()
	for header.Status == -int32(fuse.EAGAIN) {
		interrupt(header.Unique - 1)
		header, _ = k.receive()
	}
	if header.Unique != 4 || header.Status != -int32(fuse.EINTR) {
		t.Errorf("got %+v, want EINTR for the caller that is gone", header)
	}
}
