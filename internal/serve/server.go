// Package serve shows the tree of a library over HTTP and WebDAV, read-only.
//
// It keeps the promise of the mount: a client gets exactly the verified bytes, or a failure
// that it can't take for success. So an answer's header waits until its first bytes have
// matched, every file is sent with its length, and a later failure cuts the connection.
package serve

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/library"
)

const (
	maxHeaderBytes = 64 << 10
	// maxStreams is how many requests one HTTP/2 connection may have in progress.
	maxStreams = 16
	// requestTimeout is for a request to arrive. Answers have none, since a player may pause
	// for hours; see [limitedListener].
	requestTimeout = 30 * time.Second
	idleTimeout    = 2 * time.Minute
	// shutdownTimeout is how long answers in progress may go on after the server is told to stop.
	shutdownTimeout = 2 * time.Second
)

// Options say what a server shows, and to whom.
type Options struct {
	// FilesOnly shows only the content.
	FilesOnly bool
	// Users, unless nil, are the only ones who may read. They may read secrets too.
	Users *Users
	// Public answers under any host name. With neither it nor Users, only the loopback's are answered.
	Public bool
	// Certificate, unless nil, is used for TLS.
	Certificate *tls.Certificate
	// AllowUnverifiable must be as in the library's options. Content then has no ETag and may
	// not be cached, since its bytes can turn out to be wrong.
	AllowUnverifiable bool
	// Logger, unless nil, is told of trouble, and at the debug level of every request.
	Logger *slog.Logger
}

// A Server is an [http.Handler] for the tree of a library.
type Server struct {
	options       Options
	tree          *tree.Tree
	seeds         seedIndex
	inUse         subtreeUses
	stopFollowing func()
}

// New returns a server that follows the library until it is closed.
func New(lib *library.Library, options Options) (*Server, error) {
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	shown, err := tree.OfLibrary(lib, tree.Options{FilesOnly: options.FilesOnly, Reserved: []string{seedName}, Logger: options.Logger})
	if err != nil {
		return nil, err
	}
	s := &Server{options: options, tree: shown}
	s.seeds.library = lib
	s.seeds.tree = shown
	s.stopFollowing = shown.Follow(func(left *tree.Subtree) {
		s.seeds.forget()
		s.inUse.closeWhenUnused(left)
	})
	return s, nil
}

// Close stops following the library, which stays open.
func (s *Server) Close() { s.stopFollowing() }

// Serve answers on a listener until ctx ends, and closes it.
func (s *Server) Serve(ctx context.Context, listener *net.TCPListener) error {
	server := &http.Server{
		Handler:        s,
		MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout:    requestTimeout,
		IdleTimeout:    idleTimeout,
		HTTP2:          &http.HTTP2Config{MaxConcurrentStreams: maxStreams},
		// Any stranger can cause these lines, with a bad handshake for example.
		ErrorLog: slog.NewLogLogger(s.options.Logger.Handler(), slog.LevelDebug),
	}
	limited := limitConnections(listener, maxConnections)
	failed := make(chan error, 1)
	go func() {
		if s.options.Certificate == nil {
			failed <- server.Serve(limited)
			return
		}
		server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{*s.options.Certificate}}
		failed <- server.ServeTLS(limited, "", "")
	}()
	select {
	case err := <-failed:
		_ = server.Close() // The first error says more.
		return err
	case <-ctx.Done():
	}
	finishing, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
	defer cancel()
	if err := server.Shutdown(finishing); err != nil {
		// Closing a TLS connection would wait for a client that does not read.
		limited.closeConnections()
	}
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
