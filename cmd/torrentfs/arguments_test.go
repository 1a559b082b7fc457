package main

import (
	"slices"
	"strings"
	"testing"
)

func TestArrangeArguments(t *testing.T) {
	for line, want := range map[string]string{
		"mount T -d A M --data=B -f":    "mount --data=A --data=B --foreground -- T M",
		"-fd A mount T M -ofiles_only":  "mount --foreground --data=A --o=files_only -- T M",
		"T M -o rw,data=x":              "mount --o=rw,data=x -- T M",
		"verify - --only -x -- -q help": "verify --only=-x -- - -q help",
		"create D -o F -tU":             "create --output=F --tracker=U -- D",
		"-qo- create D":                 "create --quiet --output=- -- D",
		"-o ro mount create M":          "mount --o=ro -- create M",
		"-o create T M":                 "mount --o=create -- T M",
		"mount T M --output F":          "",
		"verify T -o F":                 "",
		"info help":                     "info -- help",
		"help verify":                   "verify --help",
		"-v":                            "--version",
		"mount --version":               "--version",
		"verify -v T":                   "",
		"verify -v":                     "",
		"-v verify T":                   "",
		"verify -qv T":                  "",
		"verify --version T":            "",
		"T M -o ro -v":                  "",
		"mount T M -d":                  "",
		"mount T M -fx":                 "",
		"info T --search":               "",
		"frobnicate twice":              "",
	} {
		got, err := arrangeArguments(newApp(), strings.Fields(line))
		if strings.Join(got, " ") != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v", line, got, err)
		}
	}
}

func TestOptionsOfOneNameAgreeOnTakingAValue(t *testing.T) {
	app := newApp()
	known := knownFlags(app, app.Command("mount"))
	for _, command := range app.Commands {
		for name, flag := range knownFlags(app, command) {
			if takesValue(flag) != takesValue(known[name]) {
				t.Errorf("%s of %s differs from another command's", dashed(name), command.Name)
			}
		}
	}
}

func TestSplitMountOptions(t *testing.T) {
	got, ok := splitMountOptions(`rw,,data="a,b c",data=d\,log=e=f`)
	if want := []string{"rw", "data=a,b c", `data=d\`, "log=e=f"}; !ok || !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if _, ok := splitMountOptions(`data="a`); ok {
		t.Error("an unclosed quote was accepted")
	}
}
