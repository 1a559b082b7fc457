package simulated

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"time"
)

// AddMirror returns the URL of a directory on a web server, in which the content has this name.
func (n *Network) AddMirror(source *Source, name string) (string, error) {
	return n.addWebServer(func(w http.ResponseWriter, r *http.Request) {
		if sleepUntil(r.Context(), time.Now().Add(source.RoundTrip)) != nil {
			return
		}
		if r.URL.Path != "/"+name {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", "application/octet-stream") // or the content would be read to guess it
		http.ServeContent(w, r, name, time.Time{}, &slowFile{bytes.NewReader(source.Content.data), r.Context(), source})
	})
}

// A slowFile is content that is read at its source's rate.
type slowFile struct {
	io.Seeker
	ctx    context.Context
	source *Source
}

func (f *slowFile) Read(p []byte) (int, error) {
	offset, err := f.Seek(0, io.SeekCurrent)
	if err != nil {
		return 0, err
	}
	left := len(f.source.Content.data) - int(offset)
	if left <= 0 {
		return 0, io.EOF
	}
	size := min(len(p), blockSize, left)
	if err := f.source.waitToSend(f.ctx, size); err != nil {
		return 0, err
	}
	copy(p, f.source.take(int(offset), size))
	_, err = f.Seek(int64(size), io.SeekCurrent)
	return size, err
}
