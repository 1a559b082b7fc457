package lanes

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"hash"
	"math/rand/v2"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

type variant struct {
	name      string
	algorithm *Algorithm
	standard  func() hash.Hash
}

// variants are the standard library, each kernel that this CPU can run on its
// own, and the mix that is used.
func variants() (all []variant) {
	for _, v := range []variant{{"sha1", SHA1, sha1.New}, {"sha256", SHA256, sha256.New}} {
		all = append(all, variant{v.name + "/standard", newAlgorithm(v.standard, nil), v.standard})
		for _, k := range v.algorithm.kernels {
			k.worthwhile = 1
			k.timed = false
			all = append(all, variant{v.name + "/" + k.name, newAlgorithm(v.standard, []kernel{k}), v.standard})
		}
		all = append(all, variant{v.name + "/chosen", v.algorithm, v.standard})
	}
	return all
}

func TestEveryKernelAgreesWithTheStandardLibrary(t *testing.T) {
	noise := fixture.Noise(1<<16, 0)
	for _, v := range variants() {
		t.Run(v.name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(3, 4))
			a := v.algorithm
			for range 300 {
				messages := make([][]byte, 1+rng.IntN(2*Width+3))
				tasks := make([]Task, len(messages))
				for i := range messages {
					messages[i] = noise[rng.IntN(1<<15):][:1+rng.IntN(1<<rng.IntN(15))]
					tasks[i] = Task{State: a.Initial, Data: messages[i][:rng.IntN(len(messages[i]))&^63]}
				}
				a.Run(tasks)
				for i, m := range messages {
					saved := a.AppendState(nil, &tasks[i].State)
					tasks[i] = Task{a.ParseState(saved), m[len(tasks[i].Data):], int64(len(m))}
				}
				a.Run(tasks)
				for i, m := range messages {
					want := v.standard()
					want.Write(m)
					if !bytes.Equal(a.AppendState(nil, &tasks[i].State), want.Sum(nil)) {
						t.Fatalf("message %d of %d, of %d bytes, has the wrong digest", i, len(messages), len(m))
					}
				}
			}
		})
	}
}

func BenchmarkKernels(b *testing.B) {
	const size = 16 << 10
	data := fixture.Noise(Width*size, 0)
	for _, v := range variants() {
		b.Run(v.name, func(b *testing.B) {
			tasks := make([]Task, Width)
			for i := range tasks {
				tasks[i].Data = data[i*size:][:size]
			}
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				v.algorithm.Run(tasks)
			}
		})
	}
}
