package glob

import "testing"

func TestMatchesPathNameOrDirectory(t *testing.T) {
	for pattern, want := range map[string]bool{
		"*.mkv": true, "S1/[x] a/*.mkv": false, "S1/*/*.mkv": true, "S1": true, "./S1/": true, "[x] a": true, "S?": true,
		"S1/[x] a/e[1].mkv": true, "*.avi": false, "S": false, "[": false,
	} {
		if got := Matches(pattern, "S1/[x] a/e[1].mkv"); got != want {
			t.Errorf("%q: got %v", pattern, got)
		}
	}
}
