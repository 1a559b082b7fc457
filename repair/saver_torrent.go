package repair

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// lockedPause is how long a file that another program has locked is passed over.
const lockedPause = 5 * time.Second

// A torrentSaver saves one torrent.
type torrentSaver struct {
	*Saver
	torrent *meta.Torrent
	local   verify.Options

	news      chan struct{}
	stop      context.CancelFunc
	checking  sync.WaitGroup
	queued    sync.WaitGroup
	finishing sync.WaitGroup
	bare      sync.Once
	// wasStoppedEarly is set if reading ended before the parts of earlier runs had been looked for.
	wasStoppedEarly bool

	// planning is held while a target is made, which looks at the disk. It covers the next four.
	planning sync.Mutex
	targets  map[meta.File]*target // the unfinished ones
	lockedAt map[meta.File]time.Time
	guard    *guard // kept until fetching rests, since making its index looks at every torrent
	respell  bool   // the file system has refused a name

	mu      sync.Mutex         // never held while waiting
	touched map[meta.File]bool // since the last check
	closed  bool
}

func newTorrentSaver(s *Saver, t *meta.Torrent, local verify.Options) *torrentSaver {
	k := &torrentSaver{
		Saver: s, torrent: t, local: local, news: make(chan struct{}, 1),
		targets: map[meta.File]*target{}, lockedAt: map[meta.File]time.Time{}, touched: map[meta.File]bool{},
	}
	ctx, stop := context.WithCancel(context.Background())
	k.stop = stop
	k.checking.Go(func() { k.completeWhenQuiet(ctx) })
	return k
}

// enqueue is called by readers, and so never waits for a disk that hangs.
func (k *torrentSaver) enqueue(e verify.Extent) {
	k.mu.Lock()
	closed := k.closed
	if !closed {
		k.queued.Add(1)
	}
	k.mu.Unlock()
	if closed {
		return
	}
	err := k.queue.add(e.Length, func() (write func()) {
		e.Slices = [][]byte{bytes.Join(e.Slices, nil)}
		return func() {
			defer k.queued.Done()
			k.save(e)
			k.touch(e.File)
		}
	})
	if err != nil {
		k.queued.Done()
		k.complain(err)
	}
}

func (k *torrentSaver) finish() {
	k.stop()
	k.mu.Lock()
	k.closed = true
	k.mu.Unlock()
	k.complain(k.queue.await(finishTimeout, func() {
		k.queued.Wait()
		k.checking.Wait()
		ctx, cancel := context.WithTimeout(context.Background(), lastCheckTimeout)
		defer cancel()
		if k.wasStoppedEarly {
			k.touchFullParts(ctx)
		}
		k.complete(ctx)
		k.finishing.Wait()
		k.files.folders.syncAndClose()
	}))
}

// targetOf plans for a file when its first bytes come. It returns nil while the file is locked.
func (k *torrentSaver) targetOf(f meta.File) *target {
	k.planning.Lock()
	defer k.planning.Unlock()
	if time.Since(k.lockedAt[f]) < lockedPause {
		return nil
	}
	if t := k.targets[f]; t != nil {
		return t
	}
	t := &target{torrent: k.torrent, file: f, place: placeInDir(k.dir, k.torrent, f.Entry())}
	t.lookAtOccupant()
	if t.named == nil && k.respell {
		t.place = t.place.respelled()
		t.lookAtOccupant()
	}
	if k.guard == nil {
		k.guard = k.newGuard(claims.Torrent{Meta: k.torrent, Sources: k.local})
	}
	defer k.guard.close()
	judge := newPartJudge(k.torrent, k.local, k.guard, nil)
	defer judge.close()
	judge.adopt(context.Background(), t)
	k.targets[f] = t
	return t
}

func (k *torrentSaver) dropGuard() {
	k.planning.Lock()
	defer k.planning.Unlock()
	k.guard = nil
}

// forget has a file planned anew if more of it is fetched. err is why, if it is not whole.
func (k *torrentSaver) forget(t *target, err error) (mayRetry bool) {
	k.planning.Lock()
	defer k.planning.Unlock()
	if errors.As(err, new(*LockedError)) {
		k.lockedAt[t.file] = time.Now()
		return false
	}
	respells := errors.Is(err, errBadName) && t.place != t.place.respelled()
	mayRetry = respells || errors.Is(err, errDisturbed)
	k.respell = k.respell || respells
	if k.targets[t.file] == t && (err == nil || mayRetry) {
		delete(k.targets, t.file)
	}
	return mayRetry
}

// save writes an extent, and has its file finished if that is whole now.
func (k *torrentSaver) save(e verify.Extent) {
	var err error
	for range maxAttempts {
		t := k.targetOf(e.File)
		if t == nil {
			return
		}
		err = k.store(t, e)
		if err == nil || !k.forget(t, err) {
			break
		}
	}
	k.complain(err)
}

func (k *torrentSaver) store(t *target, e verify.Extent) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.stage == left {
		return t.why
	}
	if t.stage != planned || t.part.stored.Has(byterange.Of(e.Span)) && !e.Fetched {
		return nil
	}
	lacks, err := t.lacks(e, false)
	if err != nil || !lacks {
		return err
	}
	if err := k.files.store(t, e); err != nil {
		return err
	}
	if t.named == nil && t.part.stored.Has(t.all()) {
		t.stage = publishing
		k.finishing.Go(func() { k.publish(t) })
	}
	return nil
}

func (k *torrentSaver) publish(t *target) {
	k.turns <- struct{}{}
	k.files.finish(t, nil)
	k.files.folders.syncAndClose()
	<-k.turns
	k.forget(t, nil)
	if t.stage == disturbed {
		k.touch(t.file) // what is in its part is looked at again
	}
	k.complain(t.why)
}
