package serve

import (
	"encoding/xml"
	"maps"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

// propfind returns the properties by decoded path and name. Those that a node lacks are "404".
func (s *testServer) propfind(path, depth, body string) map[string]map[string]string {
	s.t.Helper()
	got := readAnswer(s.open("PROPFIND", path, body, "Depth: "+depth))
	fixture.Same(s.t, "status of PROPFIND "+path, got.StatusCode, 207)
	var parsed struct {
		Responses []struct {
			Href   string `xml:"DAV: href"`
			Groups []struct {
				Status string `xml:"DAV: status"`
				Prop   struct {
					All []struct {
						XMLName xml.Name
						Value   string `xml:",chardata"`
					} `xml:",any"`
				} `xml:"DAV: prop"`
			} `xml:"DAV: propstat"`
		} `xml:"DAV: response"`
	}
	fixture.Check(s.t, xml.Unmarshal([]byte(got.body), &parsed))
	found := map[string]map[string]string{}
	for _, response := range parsed.Responses {
		path, err := url.PathUnescape(response.Href)
		fixture.Check(s.t, err)
		found[path] = map[string]string{}
		for _, group := range response.Groups {
			for _, p := range group.Prop.All {
				if strings.Contains(group.Status, "404") {
					p.Value = "404"
				}
				found[path][p.XMLName.Space+p.XMLName.Local] = p.Value
			}
		}
	}
	return found
}

func (s *testServer) list(path string) []string {
	s.t.Helper()
	return slices.Sorted(maps.Keys(s.propfind(path, "1", "")))
}

func TestPropfindNeedsNoData(t *testing.T) {
	const odd = `<a&b> "100%" #?é.txt`
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(10, "d/x", odd)...)
	s := start(t, made.Save(t), library.Options{}, Options{})
	fixture.Same(t, "listing", s.list("/files"), []string{"/files/", "/files/" + odd, "/files/d/"})
	fixture.Same(t, "depth 0", len(s.propfind("/files/", "0", "")), 1)

	path := "/files/" + url.PathEscape(odd)
	head := s.ask("HEAD", path).Header
	all := s.propfind(path, "0", `<propfind xmlns="DAV:"><allprop/></propfind>`)["/files/"+odd]
	fixture.Same(t, "name", all["DAV:displayname"], odd)
	for property, header := range map[string]string{"getetag": "ETag", "getcontentlength": "Content-Length", "getcontenttype": "Content-Type", "getlastmodified": "Last-Modified"} {
		fixture.Same(t, property, []string{all["DAV:"+property]}, head.Values(header))
	}
}

func TestPropfindChoosesProperties(t *testing.T) {
	s, _ := startWhole(t, single("one", []byte("abc")), Options{FilesOnly: true})
	chosen := `<?xml version="1.0"?><a:propfind xmlns:a="DAV:" xmlns:b="x&amp;:"><a:prop><a:getcontentlength/><b:displayname/></a:prop></a:propfind>`
	fixture.Same(t, "chosen", s.propfind("/", "1", chosen), map[string]map[string]string{
		"/":    {"DAV:getcontentlength": "404", "x&:displayname": "404"},
		"/one": {"DAV:getcontentlength": "3", "x&:displayname": "404"},
	})
	names := s.propfind("/", "0", `<propfind xmlns="DAV:"><propname/></propfind>`)["/"]
	fixture.Same(t, "names", names, map[string]string{"DAV:displayname": "", "DAV:getlastmodified": "", "DAV:creationdate": "", "DAV:resourcetype": ""})
	for _, body := range []string{"<", "<other/>", chosen + strings.Repeat(" ", maxPropfindBytes)} {
		fixture.Same(t, "a bad body", s.open("PROPFIND", "/", body, "Depth: 0").StatusCode, 400)
	}
	for _, depth := range []string{"Depth: infinity", "Depth: 2", "Accept: */*"} {
		fixture.Same(t, depth, s.ask("PROPFIND", "/", depth).StatusCode, 403)
	}
}
