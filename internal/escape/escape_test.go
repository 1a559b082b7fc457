package escape

import "testing"

func TestControls(t *testing.T) {
	for text, want := range map[string]string{
		"日本 \"é\" \\ \ufffd":      "日本 \"é\" \\ \ufffd",
		"\x1b[2J\n\x7f\u009b":     `\x1b[2J\n\x7f\u009b`,
		"a\u202etxt.exe\u2028":    `a\u202etxt.exe\u2028`,
		"cut \xe4\xb8 short \xff": `cut \xe4\xb8 short \xff`,
	} {
		if got := Controls(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
