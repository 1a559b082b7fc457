package library

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"syscall"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm"
)

// With Options.Save, a link's torrent is kept beside its content, so that it opens with no peer.

var savedName = regexp.MustCompile(`^\.[0-9a-f]{40}\.torrent$`)

func (l *Library) savedPath(infoHash string) string {
	return filepath.Join(l.saveDir, "."+infoHash+".torrent")
}

// savedTorrent returns nil unless a torrent with the link's hash has been kept.
func (l *Library) savedTorrent(link *swarm.Magnet) *meta.Torrent {
	if l.saveDir == "" {
		return nil
	}
	paths := []string{l.savedPath(link.InfoHash)}
	if link.InfoHash == "" {
		// A hybrid is kept under its v1 hash, which this link does not have.
		paths = []string{l.savedPath(link.InfoHashV2[:40])}
		entries, _ := os.ReadDir(l.saveDir) // it may not exist yet
		for _, entry := range entries {
			if savedName.MatchString(entry.Name()) {
				paths = append(paths, filepath.Join(l.saveDir, entry.Name()))
			}
		}
	}
	for _, path := range paths {
		t, err := l.readSaved(path)
		if err == nil {
			t, err = l.peers.swarm.Adopt(link, t)
		}
		if err == nil {
			return t
		}
	}
	return nil
}

// readSaved does not take the file's time, so that the content has the times of the first day.
func (l *Library) readSaved(path string) (*meta.Torrent, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return meta.Read(file, l.options.Load...)
}

// keepTorrent logs a failure, since the content can be read without it. It replaces no file that
// is a torrent, even another: that may be its only copy.
func (l *Library) keepTorrent(t *meta.Torrent) {
	if l.saveDir == "" {
		return
	}
	path := l.savedPath(t.InfoHash)
	if _, err := l.readSaved(path); err == nil {
		return
	}
	if err := writeWhole(path, t.Bytes()); err != nil {
		l.logger.Warn("can't keep a link's torrent, so it will need peers again", "file", path, "cause", err)
	}
}

// writeWhole makes a file with mode 0600 that appears whole or not at all.
func writeWhole(path string, data []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.part")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	err = errors.Join(err, file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name()) // the first error says more
	}
	return err
}
