package spindle

import (
	"slices"
	"testing"
	"time"
)

func TestArmMovesUpwardAndPaysForJumps(t *testing.T) {
	const size = 200_000 // a millisecond's worth
	start := time.Now()
	a := arm{head: 5 * size}
	for _, block := range []int64{9, 1, 6, 5, 2} {
		a.queue(request{extent: extent{block * size, (block + 1) * size}, arrived: start})
	}
	var got [][2]int64
	for len(a.waiting) > 0 {
		r, end := a.take()
		got = append(got, [2]int64{r.start / size, end.Sub(start).Milliseconds()})
	}
	if want := [][2]int64{{5, 1}, {6, 2}, {9, 11}, {1, 20}, {2, 21}}; !slices.Equal(got, want) {
		t.Errorf("blocks and their milliseconds: got %v, want %v", got, want)
	}
}
