package main

import "runtime"

// spareProcessors is for the threads that wait on /dev/fuse and on disks.
const spareProcessors = 4

// tuneScheduler suits Go's scheduler to a server that lives in system calls. Call it
// once the engine has fixed how many threads hash.
//
// With processors to spare, a request need not wait for a hashing goroutine to be
// preempted, and the runtime has no cause to take them from threads in system calls.
func tuneScheduler() {
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spareProcessors)
}
