//go:build !purego

package lanes

import (
	"github.com/klauspost/cpuid/v2"
	"golang.org/x/sys/cpu"
)

// The thresholds come from BenchmarkKernels: a kernel costs the same however many
// of its lanes are busy, so it is worthwhile from lanes * next speed / own speed.

// Package cpu obeys GODEBUG=cpu.avx512f=off and the like, but does not know SHA-NI.
var (
	hasAVX512 = cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW
	hasAVX2   = cpu.X86.HasAVX2
	hasSHA    = cpuid.CPU.Supports(cpuid.SHA, cpuid.SSE4, cpuid.SSSE3)
)

func sha1Kernels() []kernel {
	return usable(
		option{hasAVX512, kernel{"AVX-512", 16, ifSHA(5, 3), false, sha1AVX512}},
		option{hasAVX2, kernel{"AVX2", 8, ifSHA(7, 3), hasSHA, sha1AVX2}},
		option{hasSHA, kernel{"SHA-NI", 2, 2, false, sha1NI}},
	)
}

func sha256Kernels() []kernel {
	return usable(
		option{hasAVX512, kernel{"AVX-512", 16, ifSHA(8, 3), false, sha256AVX512}},
		option{hasSHA, kernel{"SHA-NI", 2, 2, false, sha256NI}},
		option{hasAVX2, kernel{"AVX2", 8, 3, false, sha256AVX2}}, // only reached without SHA-NI
	)
}

type option struct {
	supported bool
	kernel    kernel
}

func usable(options ...option) (kernels []kernel) {
	for _, o := range options {
		if o.supported {
			kernels = append(kernels, o.kernel)
		}
	}
	return kernels
}

func ifSHA(with, without int) int {
	if hasSHA {
		return with
	}
	return without
}
