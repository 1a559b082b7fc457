package serve

import (
	"errors"
	"net/http"
	"net/url"
	"runtime/debug"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/internal/serve/page"
	"github.com/torrentfs/torrentfs/internal/tree"
)

const (
	methodPropfind = "PROPFIND"
	allowedMethods = "GET, HEAD, OPTIONS, PROPFIND"
)

// A response remembers how much of an answer has been sent.
type response struct {
	http.ResponseWriter
	status int // 0 until the header is written
	bytes  int64
}

func (w *response) WriteHeader(status int) {
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}

func (w *response) Write(p []byte) (int, error) {
	if w.status == 0 {
		w.WriteHeader(http.StatusOK)
	}
	n, err := w.ResponseWriter.Write(p)
	w.bytes += int64(n)
	return n, err
}

// ServeHTTP implements [http.Handler].
func (s *Server) ServeHTTP(writer http.ResponseWriter, r *http.Request) {
	began := time.Now()
	w := &response{ResponseWriter: writer}
	s.setDefaultHeaders(w.Header())
	err := s.answerOrRecover(w, r)
	// A client that has closed only its sending side still reads, so it must not get an empty 200.
	mustCut := err != nil && (w.status != 0 || r.Context().Err() != nil)
	if err != nil && !mustCut {
		s.writeError(w, err)
	}
	s.logRequest(w, r, time.Since(began), err)
	if !mustCut {
		return
	}
	if w.status != 0 {
		_ = http.NewResponseController(writer).Flush() // The good bytes are of use, if they still arrive.
	}
	panic(http.ErrAbortHandler)
}

func (s *Server) setDefaultHeaders(header http.Header) {
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Security-Policy", sandboxPolicy)
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
	if !s.options.Public {
		// A page of another site could otherwise embed a file, and so learn that it is here.
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
	}
}

// logRequest leaves out the query and the user's name, either of which may be a secret.
func (s *Server) logRequest(w *response, r *http.Request, took time.Duration, err error) {
	attributes := []any{"client", r.RemoteAddr, "method", r.Method, "path", r.URL.Path, "status", w.status, "bytes", w.bytes, "took", took}
	if ranges := r.Header.Get("Range"); ranges != "" {
		attributes = append(attributes, "range", ranges)
	}
	if err != nil {
		attributes = append(attributes, "cause", err)
	}
	s.options.Logger.Debug("request", attributes...)
}

var errPanic = errors.New("panic in a request")

// answerOrRecover logs a panic as an error. What net/http logs is shown only at the debug level.
func (s *Server) answerOrRecover(w *response, r *http.Request) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.options.Logger.Error(errPanic.Error(), "cause", cause, "stack", string(debug.Stack()))
			err = errPanic
		}
	}()
	return s.answer(w, r)
}

func (s *Server) answer(w http.ResponseWriter, r *http.Request) error {
	if err := s.admit(w, r); err != nil {
		return err
	}
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		return s.get(w, r)
	case methodPropfind:
		return s.propfind(w, r)
	case http.MethodOptions:
		w.Header().Set("Allow", allowedMethods)
		w.Header().Set("DAV", "1")
		w.WriteHeader(http.StatusOK)
		return nil
	}
	w.Header().Set("Allow", allowedMethods)
	return errReadOnly
}

func (s *Server) get(w http.ResponseWriter, r *http.Request) error {
	at, err := s.find(r.URL.Path)
	if err != nil {
		return err
	}
	if subtree := at.subtree(); subtree != nil {
		s.inUse.begin(subtree)
		defer s.inUse.end(subtree)
	}
	switch node := at.node.(type) {
	case tree.Directory:
		return s.getPage(w, r, at, node)
	case tree.ContentFile:
		return s.sendFile(w, r, s.contentFile(at, node))
	case tree.GeneratedFile:
		reader, err := node.Open(r.Context())
		if err != nil {
			return err
		}
		defer reader.Close()
		return s.sendFile(w, r, generatedFile(at.name(), node, reader))
	}
	return s.sendFile(w, r, paddingFile(at.padding))
}

func (s *Server) getPage(w http.ResponseWriter, r *http.Request, at resource, dir tree.Directory) error {
	if len(at.names) > 0 && !strings.HasSuffix(r.URL.Path, "/") {
		// A relative address can't lead to another host, and stays right behind a proxy.
		w.Header().Set("Location", "./"+url.PathEscape(at.name())+"/")
		w.WriteHeader(http.StatusMovedPermanently)
		return nil
	}
	w.Header().Set("Content-Type", page.ContentType)
	w.Header().Set("Content-Security-Policy", page.Policy())
	w.WriteHeader(http.StatusOK)
	if r.Method == http.MethodHead {
		return nil
	}
	return page.Write(w, page.Listing{
		Path:       at.path(func(name string) string { return name }),
		Directory:  dir,
		Entries:    s.entries(at, dir),
		OpenedData: (*tree.Subtree).OpenedData,
	})
}
