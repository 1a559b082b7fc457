package serve

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

func TestRanges(t *testing.T) {
	data := fixture.Noise(300_000, 1)
	s, _ := startWhole(t, single("one", data), Options{})
	for asked, want := range map[string][2]int{
		"0-0": {0, 1}, "5-": {5, 300_000}, "-10": {299_990, 300_000}, "-400000": {0, 300_000},
		"100-200000": {100, 200_001}, "7-99999999999999999999": {7, 300_000}, "300000-, 1-2": {1, 3},
	} {
		got := s.get("/files/one", "Range: bytes="+asked)
		fixture.Same(t, asked, got.Status+got.Header.Get("Content-Range"), fmt.Sprintf("206 Partial Contentbytes %d-%d/300000", want[0], want[1]-1))
		fixture.Same(t, "right bytes of "+asked, got.body == string(data[want[0]:want[1]]), true)
	}
	for _, ignored := range []string{"bytes=", "bytes=5", "bytes=-", "bytes=9-5", "bytes=+1-2", "bytes=--1", "lines=1-2", "bytes=0-,0-", "bytes=" + strings.Repeat("1-1,", maxRanges+1)} {
		got := s.get("/files/one", "Range: "+ignored)
		fixture.Same(t, ignored, []int{got.StatusCode, len(got.body)}, []int{200, len(data)})
	}
	for _, past := range []string{"300000-", "-0", "400000-500000"} {
		got := s.get("/files/one", "Range: bytes="+past)
		fixture.Same(t, past, fmt.Sprint(got.StatusCode, got.Header["Content-Range"]), "416 [bytes */300000]")
	}
	fixture.Same(t, "a range of a generated file", s.get("/name", "Range: bytes=1-2").body, "ne")
}

func FuzzParseRanges(f *testing.F) {
	f.Add("bytes=0-5,-3,7-", int64(100))
	f.Add("bytes=0-9223372036854775807", int64(1))
	f.Fuzz(func(t *testing.T, header string, size int64) {
		size = max(0, size)
		ranges, _ := parseRanges(header, size)
		left := size
		for _, r := range ranges {
			left -= r.Length()
			liesInFile := r.Start >= 0 && r.End <= size
			if !liesInFile || r.Length() == 0 || left < 0 {
				t.Fatalf("%v of %d bytes", ranges, size)
			}
		}
	})
}

func TestSeveralRanges(t *testing.T) {
	data := fixture.Noise(8*leaf, 1)
	s, _ := startWhole(t, single("one", data), Options{})
	got := s.get("/files/one", "Range: bytes=70000-70009,0-4")
	_, parameters, err := mime.ParseMediaType(got.Header.Get("Content-Type"))
	fixture.Check(t, err)
	parts := map[string]string{}
	reader := multipart.NewReader(strings.NewReader(got.body), parameters["boundary"])
	for {
		part, err := reader.NextPart()
		if errors.Is(err, io.EOF) {
			break
		}
		fixture.Check(t, err)
		body, err := io.ReadAll(part)
		fixture.Check(t, err)
		parts[part.Header.Get("Content-Range")] = string(body)
	}
	fixture.Same(t, "cut", got.cut, false)
	fixture.Same(t, "parts", parts, map[string]string{"bytes 70000-70009/131072": string(data[70000:70010]), "bytes 0-4/131072": string(data[:5])})
}

func TestABadPieceIsNeverTakenForSuccess(t *testing.T) {
	const bad = 20 * leaf
	data := fixture.Noise(24*leaf, 1)
	plain, plainPath := startWhole(t, single("one", data), Options{})
	secure, securePath := startHTTP2(t, single("one", data))
	fixture.Flip(t, plainPath, bad+5)
	fixture.Flip(t, securePath, bad+5)
	for protocol, s := range map[string]*testServer{"HTTP/1.1": plain, "HTTP/2.0": secure} {
		whole := s.get("/files/one")
		fixture.Same(t, "protocol", whole.Proto, protocol)
		fixture.Same(t, protocol+": cut after the good bytes", whole.cut && whole.body == string(data[:bad]), true)
		for _, ranges := range []string{fmt.Sprint(bad-1, "-", bad), fmt.Sprint("0-9,", bad, "-")} {
			fixture.Same(t, protocol+": cut in "+ranges, s.get("/files/one", "Range: bytes="+ranges).cut, true)
		}
		for _, ranges := range []string{fmt.Sprint(bad, "-"), fmt.Sprint(bad, "-,0-9")} {
			got := s.get("/files/one", "Range: bytes="+ranges, "If-Range: "+whole.Header.Get("ETag"))
			fixture.Same(t, "status", got.StatusCode, 500)
			fixture.Same(t, "cause", got.body, "piece 20: the data is corrupt: it does not match the torrent's hash\n")
			fixture.Same(t, "caching", got.Header.Get("Cache-Control"), "no-store")
			fixture.Same(t, "the file's headers", got.Header.Get("ETag")+got.Header.Get("Content-Range"), "")
		}
	}

	c := dial(t, plain.address)
	_, err := io.WriteString(c, "GET /files/one HTTP/1.0\r\n\r\n")
	fixture.Check(t, err)
	response, err := http.ReadResponse(bufio.NewReader(c), nil)
	fixture.Check(t, err)
	fixture.Same(t, "HTTP/1.0: cut", readAnswer(response).cut, true)
}

func TestConditions(t *testing.T) {
	s, _ := startWhole(t, single("one", fixture.Noise(100, 1)), Options{})
	head := s.ask(http.MethodHead, "/files/one").Header
	tag := head.Get("ETag")
	date := head.Get("Last-Modified")
	fixture.Same(t, "caching", head.Get("Cache-Control"), "no-cache, no-transform")
	const earlier, later = "Mon, 01 Jan 1990 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"
	for headers, want := range map[string]int{
		`If-None-Match: "x", W/` + tag:                  304,
		"If-None-Match: *":                              304,
		`If-None-Match: "x"|If-Modified-Since: ` + date: 200,
		"If-Modified-Since: " + date:                    304,
		"If-Modified-Since: " + later:                   200,
		"If-Match: " + tag:                              200,
		"If-Match: W/" + tag:                            412,
		"If-Unmodified-Since: " + date:                  200,
		"If-Unmodified-Since: " + earlier:               412,
		"Range: bytes=5-|If-Range: " + tag:              206,
		"Range: bytes=5-|If-Range: W/" + tag:            200,
		"Range: bytes=5-|If-Range: " + date:             200,
	} {
		fixture.Same(t, headers, s.get("/files/one", strings.Split(headers, "|")...).StatusCode, want)
	}
}

func TestOtherBytesHaveAnotherETag(t *testing.T) {
	tags := map[string]bool{}
	for _, content := range []string{"old", "new"} {
		made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "a", Data: []byte(content)}, fixture.File{Path: "b", Data: []byte(content + "!")})
		for _, maker := range []string{content + "1", content + "2"} {
			made.Top["created by"] = maker
			s, _ := startWhole(t, made, Options{})
			for _, path := range []string{"/files/a", "/files/b", "/created_by"} {
				tags[s.get(path).Header.Get("ETag")] = true
			}
		}
	}
	fixture.Same(t, "tags of 4 files and 4 makers", len(tags), 8)
}

func TestUnverifiableBytesAreNotCached(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(100, "a", "b")...)
	dir := made.Download(t)
	fixture.Check(t, os.Remove(dir+"/t/b"))
	s := start(t, made.Save(t), library.Options{Data: []string{dir}, AllowUnverifiable: true}, Options{AllowUnverifiable: true})
	s.serves("/files/a", made.Data("a"))
	header := s.get("/files/a").Header
	fixture.Same(t, "headers", []string{header.Get("ETag"), header.Get("Cache-Control")}, []string{"", "no-store"})
	fixture.Same(t, "status", s.get("/files/a", "If-Modified-Since: "+header.Get("Last-Modified")).StatusCode, 200)
}

func TestTheWebSeedGivesNoUnverifiableBytes(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(leaf+100, "a", "b")...)
	dir := made.Download(t)
	fixture.Check(t, os.Remove(dir+"/t/b"))
	s := start(t, made.Save(t), library.Options{Data: []string{dir}, AllowUnverifiable: true}, Options{AllowUnverifiable: true})
	fixture.Same(t, "the piece that can be checked", s.get("/.seed/t/a", "Range: bytes=0-16383").body, string(made.Data("a")[:leaf]))
	fixture.Same(t, "status of the other", s.get("/.seed/t/a", "Range: bytes=16384-").StatusCode, 500)
}

func TestNothingRunsAsAScript(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(10, "a.html", "a.svg", "a.js", "a.MP4", "a.pdf")...)
	s, _ := startWhole(t, made, Options{})
	for name, want := range map[string]string{"a.html": "text/html", "a.svg": "image/svg+xml", "a.js": binaryData, "a.MP4": "video/mp4", "a.pdf": pdf} {
		header := s.get("/files/" + name).Header
		fixture.Same(t, "type of "+name, header.Get("Content-Type"), want)
		fixture.Same(t, "sniffing", header.Get("X-Content-Type-Options"), "nosniff")
		policy := header.Get("Content-Security-Policy")
		isSandbox := strings.HasPrefix(policy, "sandbox") && !strings.Contains(policy, "script")
		fixture.Same(t, "scripts are forbidden in "+name, isSandbox || policy == "script-src 'none'", true)
	}
}
