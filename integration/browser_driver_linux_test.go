package integration

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
)

// browserTimeout only ends a test that would hang. A cold start on a loaded machine is slow.
const browserTimeout = 2 * time.Minute

// A browser is one tab of chromium, driven by the DevTools protocol. Each message is JSON
// that ends in a zero byte.
type browser struct {
	t        *testing.T
	commands *os.File
	answers  *os.File
	reader   *bufio.Reader
	lastID   int
	session  string
}

// parameters are those of a DevTools command.
type parameters map[string]any

// startBrowser must be called in a network of the test's own, since chromium calls home.
func startBrowser(t *testing.T) *browser {
	t.Helper()
	netns.Require(t)
	theirCommands, commands, err := os.Pipe()
	fixture.Check(t, err)
	answers, theirAnswers, err := os.Pipe()
	fixture.Check(t, err)
	home, err := os.MkdirTemp("", "chromium") //nolint:usetesting // The path of t.TempDir is too long for chromium's socket.
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, errors.Join(commands.Close(), answers.Close(), os.RemoveAll(home))) })

	// Only root can make the network, and chromium refuses to run as root with its sandbox.
	command := exec.Command("chromium", "--headless", "--remote-debugging-pipe", "--no-sandbox", "--user-data-dir="+home,
		"--disable-gpu", "--disable-dev-shm-usage", "--no-first-run", "--no-proxy-server", "--disable-quic",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "about:blank")
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + home, "TMPDIR=" + home}
	command.ExtraFiles = []*os.File{theirCommands, theirAnswers}
	var log strings.Builder
	command.Stderr = &log
	command.WaitDelay = browserTimeout
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	fixture.Check(t, errors.Join(command.Start(), theirCommands.Close(), theirAnswers.Close()))
	t.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
		// Its crash handlers leave the group, and end when it has. This waits for them too,
		// since they hold its standard error.
		_ = command.Wait()
		if t.Failed() {
			t.Log("chromium said:", &log)
		}
	})

	b := &browser{t: t, commands: commands, answers: answers, reader: bufio.NewReader(answers)}
	tab, err := b.call("Target.createTarget", parameters{"url": "about:blank"})
	fixture.Check(t, err)
	attached, err := b.call("Target.attachToTarget", parameters{"targetId": tab.TargetID, "flatten": true})
	fixture.Check(t, err)
	b.session = attached.SessionID
	return b
}

// A browserResult has the fields that the tests use of any command's result.
type browserResult struct {
	TargetID  string
	SessionID string
	// Result and ExceptionDetails are those of a script.
	Result           struct{ Value json.RawMessage }
	ExceptionDetails json.RawMessage
}

// call returns the error that chromium answers with. If it does not answer, the test ends.
func (b *browser) call(method string, params parameters) (browserResult, error) {
	b.t.Helper()
	b.lastID++
	command, err := json.Marshal(struct {
		ID      int        `json:"id"`
		Session string     `json:"sessionId,omitempty"`
		Method  string     `json:"method"`
		Params  parameters `json:"params"`
	}{b.lastID, b.session, method, params})
	fixture.Check(b.t, err)
	_, err = b.commands.Write(append(command, 0))
	fixture.Check(b.t, err)
	fixture.Check(b.t, b.answers.SetReadDeadline(time.Now().Add(browserTimeout)))
	for {
		message, err := b.reader.ReadBytes(0)
		if err != nil {
			b.t.Fatalf("no answer to %s: %v", command, err)
		}
		var answer struct {
			ID     int
			Result browserResult
			Error  json.RawMessage
		}
		fixture.Check(b.t, json.Unmarshal(message[:len(message)-1], &answer))
		if answer.ID != b.lastID {
			continue // It is an event.
		}
		if answer.Error != nil {
			return browserResult{}, fmt.Errorf("%s: %s", method, answer.Error)
		}
		return answer.Result, nil
	}
}

// evaluate runs a script as if a user had asked for it, and returns its value as JSON. A page's
// policy does not stop such a script.
func (b *browser) evaluate(script string) (string, error) {
	b.t.Helper()
	result, err := b.call("Runtime.evaluate", parameters{"expression": script, "returnByValue": true, "userGesture": true})
	if result.ExceptionDetails != nil {
		err = fmt.Errorf("%s: %s", script, result.ExceptionDetails)
	}
	return string(result.Result.Value), err
}

func (b *browser) run(script string) string {
	b.t.Helper()
	value, err := b.evaluate(script)
	fixture.Check(b.t, err)
	return value
}

// waitUntil asks again after an error too, since a script fails while its page is being replaced.
func (b *browser) waitUntil(condition string) {
	b.t.Helper()
	deadline := time.Now().Add(browserTimeout)
	for {
		value, err := b.evaluate(condition)
		if value == "true" {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("never true: %s (error: %v) in %s", condition, err, b.run("document.documentElement.outerHTML"))
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (b *browser) waitForPage(url string) {
	b.t.Helper()
	b.waitUntil(fmt.Sprintf(`location.href == %q && document.readyState == "complete"`, url))
}

func (b *browser) open(url string) {
	b.t.Helper()
	_, err := b.call("Page.navigate", parameters{"url": url})
	fixture.Check(b.t, err)
	b.waitForPage(url)
}

// follow clicks the link that has a text, and waits for the page at url.
func (b *browser) follow(text, url string) {
	b.t.Helper()
	// The new page may come before the script's answer, which is then an error. If the link
	// was not there, the wait fails.
	_, _ = b.evaluate(fmt.Sprintf(`[...document.links].find(a => a.textContent == %q).click()`, text))
	b.waitForPage(url)
}
