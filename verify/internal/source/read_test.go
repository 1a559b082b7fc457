package source

import (
	"context"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestAWorkerThatWakesUpLateChangesNothing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	memory := []byte("......")
	read := NewRead(ctx, ReadOptions{}, [][]byte{memory[:2], memory[2:]}, 0)
	fixture.Same(t, "wanted", read.Deliver([]byte("abc")), true)
	cancel()
	filled, err := read.Wait()
	fixture.Same(t, "wanted after that", read.Deliver([]byte("def")), false)
	read.Finish(nil)
	fixture.Same(t, "result", []any{filled, err, string(memory)}, []any{int64(3), context.Canceled, "abc..."})
}
