package repair

// OnStep has f called before each change to the disk, until undo is called.
func OnStep(f func()) (undo func()) {
	before := step
	step = f
	return func() { step = before }
}
