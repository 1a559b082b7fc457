package disk

import "github.com/torrentfs/torrentfs/internal/contenthash"

// Listed returns a file that the caller has looked at already, ready to be read. That spares
// a lookup, except for the first file of each device.
func (a *Area) Listed(lookup Lookup, listed contenthash.File) (File, error) {
	drive := a.disk.knownDrive(listed.ID.Device)
	if drive == nil {
		return a.Unchanged(lookup, listed)
	}
	return File{Path: listed.Path, Identity: Identity(listed.ID), Size: listed.Size, mtime: listed.Modified, ctime: listed.Changed, drive: drive}, nil
}

// Unchanged is [Area.Content] for a file that must still be as it was listed.
func (a *Area) Unchanged(lookup Lookup, listed contenthash.File) (File, error) {
	f, err := a.Stat(lookup, listed.Path)
	if IsAbsence(err) {
		return f, contenthash.ErrChanged
	}
	if err != nil {
		return f, err
	}
	written := f.Size != listed.Size || f.mtime != listed.Modified || f.ctime != listed.Changed
	// FAT and many servers give a file a new number once the kernel has forgotten it.
	renumbered := f.Inode != listed.ID.Inode && f.drive.kind != served
	if written || renumbered || f.Device != listed.ID.Device {
		return f, contenthash.ErrChanged
	}
	return f, f.Readable()
}
