package remote_test

import (
	"net/http"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/remote"
)

func TestAServerThatNeverSendsAllOfACompressedFileIsGivenUp(t *testing.T) {
	made, torrent := single(t, 1000)
	s := serve(t, "", func(w http.ResponseWriter, r *http.Request, _ int) bool {
		if r.Header.Get("Range") != "" {
			return answer(w, http.StatusPartialContent, make([]byte, 100), "Content-Encoding", "gzip", "Content-Range", "bytes 100-199/500")
		}
		return answer(w, http.StatusOK, made.Files[0].Data[:10], "Content-Range", "bytes 0-9/1000")
	})
	_, err := read(t, mirror(t, remote.Options{}, torrent, s.URL), torrent.File(0), 100, 100)
	fixture.FailsWith(t, err, "only parts")
}
