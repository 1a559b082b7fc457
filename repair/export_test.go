package repair

// OnStep has f called before each change to the disk, until undo is called.
func OnStep(f func()) (undo func()) {
	before := step
	step = f
	return func() { step = before }
}

// UseFstab has another file read for the system's, until undo is called.
func UseFstab(path string) (undo func()) {
	before := fstab
	fstab = path
	return func() { fstab = before }
}
