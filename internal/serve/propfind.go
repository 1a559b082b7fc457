package serve

import (
	"bufio"
	"bytes"
	"context"
	"encoding/xml"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/internal/tree"
)

const (
	davNamespace = "DAV:"
	// maxPropfindBytes is small since the names that a request asks for are repeated for every entry.
	maxPropfindBytes  = 16 << 10
	listingBufferSize = 32 << 10
)

var (
	errDepth       = statusError{http.StatusForbidden, "PROPFIND needs a Depth of 0 or 1"}
	errBadPropfind = statusError{http.StatusBadRequest, "the body is not a propfind element of at most 16 KiB"}
)

// A propfindRequest with neither field asks for all properties.
type propfindRequest struct {
	XMLName   xml.Name  `xml:"DAV: propfind"`
	NamesOnly *struct{} `xml:"DAV: propname"`
	Chosen    *struct {
		Properties []struct{ XMLName xml.Name } `xml:",any"`
	} `xml:"DAV: prop"`
}

// A property is of the DAV namespace. Its value is XML.
type property struct{ name, value string }

// propfind writes the answer as it goes. It leaves out what the client would be refused, so
// that a copy of the whole tree succeeds.
func (s *Server) propfind(w http.ResponseWriter, r *http.Request) error {
	at, err := s.find(r.URL.Path)
	if err != nil {
		return err
	}
	if at.node == nil {
		return errNotFound
	}
	depth := r.Header.Get("Depth")
	if depth != "0" && depth != "1" {
		return errDepth
	}
	request, err := readPropfind(r.Body)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/xml; charset=utf-8")
	w.WriteHeader(http.StatusMultiStatus)
	out := bufio.NewWriterSize(w, listingBufferSize)
	out.WriteString(xml.Header + `<D:multistatus xmlns:D="DAV:">` + "\n")
	path := at.path(url.PathEscape)
	request.writeResponse(out, path, s.properties(r.Context(), at.name(), at.node))
	if dir, isDirectory := at.node.(tree.Directory); isDirectory && depth == "1" {
		for entry := range s.entries(at, dir) {
			if err := r.Context().Err(); err != nil {
				return err
			}
			if entry.Locked {
				continue
			}
			href := path + url.PathEscape(entry.Name)
			if entry.Node.Mode().IsDir() {
				href += "/"
			}
			request.writeResponse(out, href, s.properties(r.Context(), entry.Name, entry.Node))
		}
	}
	out.WriteString("</D:multistatus>\n")
	return out.Flush()
}

func readPropfind(body io.Reader) (request propfindRequest, err error) {
	text, err := io.ReadAll(io.LimitReader(body, maxPropfindBytes+1))
	if err != nil || len(text) > maxPropfindBytes {
		return request, errBadPropfind
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return request, nil
	}
	if err := xml.Unmarshal(text, &request); err != nil {
		return request, errBadPropfind
	}
	return request, nil
}

// properties come from the torrent, whatever the state of its data.
func (s *Server) properties(ctx context.Context, name string, node tree.Node) []property {
	all := []property{
		{"displayname", escapeXML(name)},
		{"getlastmodified", httpTime(node.ModTime())},
		{"creationdate", node.ModTime().UTC().Format(time.RFC3339)},
	}
	if node.Mode().IsDir() {
		return append(all, property{"resourcetype", "<D:collection/>"})
	}
	all = append(all, property{"resourcetype", ""})
	if size, err := node.Size(ctx); err == nil {
		all = append(all, property{"getcontentlength", strconv.FormatInt(size, 10)})
	}
	all = append(all, property{"getcontenttype", mediaTypeOf(name, node)})
	if content, isContent := node.(tree.ContentFile); isContent {
		if etag := s.contentETag(content); etag != "" {
			all = append(all, property{"getetag", etag})
		}
	}
	return all
}

// choose returns the properties that were asked for, and the names of those that the node lacks.
func (r propfindRequest) choose(all []property) (found []property, lacking []xml.Name) {
	if r.Chosen == nil {
		return all, nil
	}
	for _, chosen := range r.Chosen.Properties {
		i := slices.IndexFunc(all, func(p property) bool { return chosen.XMLName == xml.Name{Space: davNamespace, Local: p.name} })
		if i < 0 {
			lacking = append(lacking, chosen.XMLName)
		} else {
			found = append(found, all[i])
		}
	}
	return found, lacking
}

func (r propfindRequest) writeResponse(out *bufio.Writer, href string, all []property) {
	found, lacking := r.choose(all)
	writeAll(out, "<D:response><D:href>", escapeXML(href), "</D:href>")
	if len(found) > 0 || len(lacking) == 0 {
		out.WriteString("<D:propstat><D:prop>")
		for _, p := range found {
			if r.NamesOnly != nil {
				p.value = ""
			}
			writeAll(out, "<D:", p.name, ">", p.value, "</D:", p.name, ">")
		}
		out.WriteString("</D:prop><D:status>HTTP/1.1 200 OK</D:status></D:propstat>")
	}
	if len(lacking) > 0 {
		out.WriteString("<D:propstat><D:prop>")
		for _, name := range lacking {
			writeAll(out, "<", name.Local, ` xmlns="`, escapeXML(name.Space), `"/>`)
		}
		out.WriteString("</D:prop><D:status>HTTP/1.1 404 Not Found</D:status></D:propstat>")
	}
	out.WriteString("</D:response>\n")
}

func writeAll(out *bufio.Writer, texts ...string) {
	for _, text := range texts {
		out.WriteString(text)
	}
}

func escapeXML(text string) string {
	var escaped strings.Builder
	escaped.Grow(len(text))
	_ = xml.EscapeText(&escaped, []byte(text)) // A builder never fails.
	return escaped.String()
}
