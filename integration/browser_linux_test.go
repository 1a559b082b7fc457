package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

// serveToBrowser runs `torrentfs serve` until the test ends, and returns its URL without a last slash.
func serveToBrowser(t *testing.T, arguments ...string) string {
	t.Helper()
	command := exec.Command(binary, append([]string{"serve", "--listen", "127.0.0.1:0"}, arguments...)...)
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	server, url, err := program.Listen(command)
	fixture.Check(t, err)
	t.Cleanup(func() {
		fixture.Check(t, server.Stop())
		if t.Failed() {
			t.Log("serve said:", server.Log())
		}
	})
	return url
}

// The film is two minutes of ffmpeg's test pattern:
//
//	ffmpeg -f lavfi -i testsrc=size=96x54:rate=2:duration=120 -c:v libvpx -crf 50 -b:v 4k -g 40 -pix_fmt yuv420p film.webm
func TestBrowserFollowsLinksPlaysAndSeeks(t *testing.T) {
	needTool(t, "chromium")
	inOwnNetwork(t)
	film, err := os.ReadFile(filepath.Join("testdata", "film.webm"))
	fixture.Check(t, err)
	made := fixture.New(fixture.V2, "films", leaf,
		fixture.File{Path: "act:1 <b>/film #1.webm", Data: film},
		fixture.File{Path: "page.html", Data: []byte(`<title>text</title><script>document.title = "script"</script>`)})
	url := serveToBrowser(t, made.Save(t), "-d", made.Download(t))
	b := startBrowser(t)

	b.open(url + "/")
	same(t, "the policy allows the style", b.run(`getComputedStyle(document.querySelector(".map")).display`), `"grid"`)
	b.follow("files/", url+"/files/")
	b.follow("act:1 <b>/", url+"/files/act:1%20%3Cb%3E/")
	b.follow("film #1.webm", url+"/files/act:1%20%3Cb%3E/film%20%231.webm")

	b.run(`var video = document.querySelector("video")`)
	// A policy of "sandbox" without "allow-same-origin" keeps chromium's player from loading it.
	b.waitUntil(`video.readyState >= video.HAVE_CURRENT_DATA`)
	b.run(`void video.play()`)
	b.waitUntil(`video.currentTime > 0 && video.getVideoPlaybackQuality().totalVideoFrames > 0`)
	// While it is paused, only a seek can move it.
	b.run(`video.pause(); video.currentTime = 90`)
	b.waitUntil(`!video.seeking`)
	same(t, "the time after seeking", b.run(`video.currentTime`), "90")
	b.run(`void video.play()`)
	b.waitUntil(`video.currentTime > 90`)

	b.open(url + "/files/page.html")
	same(t, "the title, which the torrent's script would change", b.run(`document.title`), `"text"`)

	b.open(url + "/files/act:1%20%3Cb%3E/")
	same(t, "the film's state", b.run(`document.querySelector("li em").textContent`), `"good"`)
	b.follow("films", url+"/")
}
