package integration

import (
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os/exec"
	"path"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

// The tests log in, since only then does serve show all that a mount shows to its owner.
const webDAVUser, webDAVPassword = "ann", "open sesame"

// A webDAVClient speaks to one `torrentfs serve`.
type webDAVClient struct {
	url    string
	client *http.Client
}

// showByHTTP holds its server to what [serve] demands of a mount's.
func showByHTTP(t *testing.T, torrent string, options ...string) view {
	t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte(webDAVPassword), bcrypt.MinCost)
	fixture.Check(t, err)
	users := fixture.Put(t, t.TempDir()+"/users", fmt.Appendf(nil, "%s:%s\n", webDAVUser, hash))
	arguments := append([]string{"serve", torrent, "--listen", "127.0.0.1:0", "--htpasswd", users}, options...)
	server, address, err := program.Listen(exec.Command(binary, arguments...))
	fixture.Check(t, err)
	client := &http.Client{Transport: &http.Transport{}}
	before := descriptors(server)
	t.Cleanup(func() {
		defer func() {
			fixture.Check(t, server.Stop())
			same(t, "panicked", strings.Contains(server.Log(), "panic"), false)
		}()
		fixture.Soon(t, "the descriptors are closed", func() bool {
			client.CloseIdleConnections()
			return descriptors(server) <= before
		})
	})
	return view{webDAVClient{address, client}, t}
}

// ask fails unless the answer has the status that is wanted.
func (c webDAVClient) ask(method, path string, header http.Header, want int) (io.ReadCloser, error) {
	escaped := (&url.URL{Path: "/" + path}).EscapedPath()
	request, err := http.NewRequest(method, c.url+escaped, nil)
	if err != nil {
		return nil, err
	}
	request.Header = header
	request.SetBasicAuth(webDAVUser, webDAVPassword)
	answer, err := c.client.Do(request)
	if errors.Is(err, io.EOF) {
		return nil, errRefused // The connection was cut before the header had been sent.
	}
	if err != nil {
		return nil, asRefusal(err)
	}
	if answer.StatusCode == want {
		return refusalReader{answer.Body}, nil
	}
	defer func() { _ = answer.Body.Close() }()
	switch {
	case answer.StatusCode == http.StatusNotFound:
		return nil, fs.ErrNotExist
	case answer.StatusCode >= http.StatusInternalServerError:
		return nil, errRefused
	}
	return nil, fmt.Errorf("%s %s: %s", method, escaped, answer.Status)
}

func (c webDAVClient) open(path string) (io.ReadCloser, error) {
	return c.ask(http.MethodGet, path, http.Header{}, http.StatusOK)
}

func (c webDAVClient) readRange(path string, offset, length int) ([]byte, error) {
	header := http.Header{"Range": {fmt.Sprintf("bytes=%d-%d", offset, offset+length-1)}}
	body, err := c.ask(http.MethodGet, path, header, http.StatusPartialContent)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	return io.ReadAll(body)
}

func (c webDAVClient) stat(path string) (treeEntry, error) {
	found, err := c.propfind(path, "0")
	if err != nil {
		return treeEntry{}, err
	}
	return found[0], nil
}

func (c webDAVClient) list(dir string) ([]treeEntry, error) {
	found, err := c.propfind(dir, "1")
	if err != nil {
		return nil, err
	}
	return found[1:], nil
}

// listNames only cuts out the links, since package xml takes many seconds for thousands of
// entries under the race detector.
func (c webDAVClient) listNames(dir string) (names []string, err error) {
	body, err := c.ask("PROPFIND", dir, http.Header{"Depth": {"1"}}, http.StatusMultiStatus)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	answer, err := io.ReadAll(body)
	if err != nil {
		return nil, err
	}
	const firstChild = 2 // after the answer's start, and the directory itself
	for _, rest := range strings.Split(string(answer), "<D:href>")[firstChild:] {
		link, _, _ := strings.Cut(rest, "<")
		name, err := url.PathUnescape(path.Base(html.UnescapeString(link)))
		if err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	return names, nil
}

// propfind returns the entry at a path, and after it any children.
func (c webDAVClient) propfind(at, depth string) (found []treeEntry, err error) {
	body, err := c.ask("PROPFIND", at, http.Header{"Depth": {depth}}, http.StatusMultiStatus)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	var answer struct {
		Responses []struct {
			Href       string    `xml:"href"`
			Collection *struct{} `xml:"propstat>prop>resourcetype>collection"`
			Size       int64     `xml:"propstat>prop>getcontentlength"`
			Modified   string    `xml:"propstat>prop>getlastmodified"`
		} `xml:"response"`
	}
	if err := xml.NewDecoder(body).Decode(&answer); err != nil {
		return nil, err
	}
	for _, r := range answer.Responses {
		name, err := url.PathUnescape(path.Base(r.Href))
		if err != nil {
			return nil, err
		}
		modified, err := http.ParseTime(r.Modified)
		if err != nil {
			return nil, err
		}
		found = append(found, treeEntry{name, r.Collection != nil, r.Size, modified.Unix()})
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("PROPFIND %s: an empty answer", at)
	}
	return found, nil
}
