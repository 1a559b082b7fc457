package remote

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// A finalError is one that trying again would not change.
type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

func final(format string, args ...any) error { return finalError{fmt.Errorf(format, args...)} }

// A silenceError is a server that sent nothing for that long.
type silenceError time.Duration

func (e silenceError) Error() string {
	return fmt.Sprintf("timed out: the server sent nothing for %v", time.Duration(e))
}

var (
	errWebPage   = final("the server sent a web page (text/html) in place of the file; it may want a login")
	errAvoided   = final("the server was silent a short while ago")
	errWrongSize = final("the server's file has another size")
	errCut       = errors.New("the server cut the connection")
)

// A statusError is an HTTP status. The server's own wording is not repeated.
type statusError int

func (e statusError) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("the server answered %d %s", int(e), http.StatusText(int(e))))
	if e == http.StatusUnauthorized {
		text += "; give the right user and password in the URL or in ~/.netrc"
	}
	return text
}

func (e statusError) Is(target error) bool {
	return target == fs.ErrNotExist && (e == http.StatusNotFound || e == http.StatusGone)
}

// A schemeError is a 401 that offers only these ways to authenticate, none of which we have.
type schemeError string

func (e schemeError) Error() string {
	return fmt.Sprintf("the server answered 401 Unauthorized and wants authentication by %.100s, which is not supported", string(e))
}

func (schemeError) Unwrap() error { return statusError(http.StatusUnauthorized) }

// A destinationError says which URL failed, so that a redirector is not blamed for its mirror.
type destinationError struct {
	error
	url *url.URL
}

func (e destinationError) Unwrap() error { return e.error }

func isStatus(err error) bool { return errors.As(err, new(statusError)) }

func isBusy(err error) bool {
	return errors.Is(err, statusError(http.StatusTooManyRequests)) || errors.Is(err, statusError(http.StatusServiceUnavailable))
}

// isUnreachable reports whether an error came before there was a connection.
func isUnreachable(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && slices.Contains([]string{"dial", "proxyconnect", "socks connect"}, failed.Op)
}

// explain drops the URL from an error of net/http, and marks it as final if trying
// again would not help.
func explain(err error) error {
	if named, ok := errors.AsType[*url.Error](err); ok {
		err = named.Err
	}
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return final("%w; SSL_CERT_FILE can name a certificate to trust", err)
	case errors.Is(err, http.ErrSchemeMismatch) || errors.As(err, new(tls.RecordHeaderError)):
		return finalError{err}
	case strings.Contains(err.Error(), "Location header"): // the error quotes the URL with its secrets
		return final("the server redirects to a malformed URL")
	}
	return err
}
