package byterange

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestASetAgreesWithOneFlagForEachByte(t *testing.T) {
	const size = 60
	random := rand.New(rand.NewPCG(1, 2))
	anyRange := func() Range {
		start := random.Int64N(size)
		return Range{start, min(size, start+random.Int64N(12))}
	}
	for range 300 {
		var set Set
		flags := make([]bool, size)
		for range random.IntN(8) {
			r := anyRange()
			set.Add(r)
			for i := r.Start; i < r.End; i++ {
				flags[i] = true
			}
		}
		r := anyRange()
		part, gaps := flags[r.Start:r.End], set.Gaps(size)
		got := []bool{set.Has(r), set.Overlaps(r), gaps.Overlaps(r), set.Length()+gaps.Length() == size}
		want := []bool{!slices.Contains(part, false), slices.Contains(part, true), slices.Contains(part, false), true}
		if !slices.Equal(got, want) {
			t.Fatalf("%v and %v: got %v, want %v", set, r, got, want)
		}
	}
}
