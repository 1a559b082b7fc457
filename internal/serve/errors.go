package serve

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strconv"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/verify"
)

// A statusError is an answer whose text anyone may read.
type statusError struct {
	status int
	text   string
}

func (e statusError) Error() string { return e.text }

var (
	errNotFound     = statusError{http.StatusNotFound, "there is no such file"}
	errReadOnly     = statusError{http.StatusMethodNotAllowed, "this server is read-only"}
	errSecret       = statusError{http.StatusForbidden, "this can hold a secret, so only a server that asks for a password shows it"}
	errForeignHost  = statusError{http.StatusForbidden, "this server answers only as localhost, since it is not public and asks for no password"}
	errUnauthorized = statusError{http.StatusUnauthorized, "this server needs a user's name and password"}
	errPrecondition = statusError{http.StatusPreconditionFailed, "the file is not the one that the request names"}
	errPastEnd      = statusError{http.StatusRequestedRangeNotSatisfiable, "the range lies past the end of the file"}
)

// writeError answers a request of which nothing has been sent yet.
func (s *Server) writeError(w http.ResponseWriter, err error) {
	answer, ok := errors.AsType[statusError](err)
	if !ok {
		// Our own client and others take 502 and above as a reason to keep trying.
		answer = statusError{http.StatusInternalServerError, causeWithoutSecrets(err)}
		if s.options.Users != nil {
			answer.text = err.Error()
		}
	}
	body := answer.text + "\n"
	w.Header().Set("Content-Type", plainText)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(answer.status)
	_, _ = w.Write([]byte(body)) // The client has gone.
}

// causeWithoutSecrets takes no text from the error, which may name a path on the disk or a URL.
func causeWithoutSecrets(err error) string {
	cause := "the file can't be read; the server's log says why"
	switch {
	case errors.Is(err, verify.ErrCorrupt):
		cause = "the data is corrupt: it does not match the torrent's hash"
	case errors.Is(err, verify.ErrUnverifiable):
		cause = "the data is unverifiable for want of a neighbouring file or of hashes"
	case errors.Is(err, verify.ErrMissing), errors.Is(err, tree.ErrNoData):
		cause = "the data is missing"
	case errors.Is(err, fs.ErrClosed):
		cause = "the torrent is no longer served"
	}
	if bad, ok := errors.AsType[*verify.PieceError](err); ok {
		return fmt.Sprintf("piece %d: %s", bad.Piece, cause)
	}
	return cause
}
