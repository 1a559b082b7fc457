package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/location"
)

// arrangeArguments rewrites a command line as urfave/cli needs it: the command, then
// the options in their long form, then the arguments. Users may write them in any
// order, and mount(8) gives no command at all.
func arrangeArguments(app *cli.App, words []string) ([]string, error) {
	if slices.Equal(words, []string{"-v"}) {
		return []string{"--version"}, nil
	}
	options, arguments, err := splitWords(knownFlags(app, app.Command("mount")), words)
	if len(arguments) > 0 && app.Command(arguments[0]) != nil {
		// The command is known only now, and it decides what -o means.
		options, arguments, err = splitWords(knownFlags(app, app.Command(arguments[0])), words)
	}
	if err != nil {
		return nil, err
	}
	has := func(name string) bool {
		return slices.ContainsFunc(options, func(o string) bool { return o == "--"+name || strings.HasPrefix(o, "--"+name+"=") })
	}
	if len(arguments) > 0 && arguments[0] == "help" {
		options = []string{"--help"}
		arguments = arguments[1:]
	}
	hasWork := len(arguments) > 1 || len(arguments) == 1 && app.Command(arguments[0]) == nil
	var command string
	switch {
	// With work to do, printing the version and exiting with 0 would pass for a verdict.
	case has("version") && !hasWork:
		return []string{"--version"}, nil
	case len(arguments) == 0 && has("help"):
		return []string{"--help"}, nil
	case len(arguments) == 0:
		return nil, usageError("give a command: mount, unmount, serve, cat, verify, scrub, repair, create, info or locate")
	case app.Command(arguments[0]) != nil:
		command, arguments = arguments[0], arguments[1:]
	case len(arguments) == 2 && (has(flagOptions) || namesTorrent(arguments[0])):
		command = "mount"
	default:
		return nil, usageError("unknown command %q", arguments[0])
	}
	if has("help") {
		return []string{command, "--help"}, nil
	}
	for _, option := range options {
		name, _, _ := strings.Cut(option[len("--"):], "=")
		if !slices.ContainsFunc(app.Command(command).Flags, func(f cli.Flag) bool { return f.Names()[0] == name }) {
			return nil, usageError("%s has no option %s", command, dashed(name))
		}
	}
	return slices.Concat([]string{command}, options, []string{"--"}, arguments), nil
}

func namesTorrent(argument string) bool {
	return location.Exists(argument) || location.IsURL(argument) || location.IsMagnet(argument) || location.IsInfoHash(argument)
}

func dashed(name string) string {
	if len(name) == 1 {
		return "-" + name
	}
	return "--" + name
}

// knownFlags returns the options of all commands, by each of their names. A name that several
// commands use has the meaning that it has for the preferred one. Such options must all take a
// value or all take none, or the command could not be found among the words.
func knownFlags(app *cli.App, preferred *cli.Command) map[string]cli.Flag {
	// Only by itself is -v the version.
	all := []cli.Flag{cli.HelpFlag, &cli.BoolFlag{Name: "version"}}
	for _, command := range app.Commands {
		all = append(all, command.Flags...)
	}
	all = append(all, preferred.Flags...)
	flags := map[string]cli.Flag{}
	for _, flag := range all {
		for _, name := range flag.Names() {
			flags[name] = flag
		}
	}
	return flags
}

func takesValue(flag cli.Flag) bool { return flag.(cli.DocGenerationFlag).TakesValue() }

// splitWords returns each option as one word, "--name" or "--name=value".
func splitWords(flags map[string]cli.Flag, words []string) (options, arguments []string, err error) {
	for len(words) > 0 {
		word := words[0]
		words = words[1:]
		if word == "--" {
			return options, append(arguments, words...), nil
		}
		if word == "-" || !strings.HasPrefix(word, "-") {
			arguments = append(arguments, word)
			continue
		}
		name, value, hasValue := strings.Cut(strings.TrimPrefix(word[1:], "-"), "=")
		if short := flags[word[1:2]]; flags[name] == nil && short != nil {
			// Either -oVALUE, or several short options in one word.
			name, value = word[1:2], word[2:]
			hasValue = takesValue(short)
			if !hasValue {
				words = append([]string{"-" + value}, words...)
			}
		}
		flag := flags[name]
		if flag == nil {
			return nil, nil, usageError("unknown option %s", word)
		}
		if takesValue(flag) && !hasValue {
			if len(words) == 0 {
				return nil, nil, usageError("%s needs a value", word)
			}
			value, words = words[0], words[1:]
			hasValue = true
		}
		option := "--" + flag.Names()[0]
		if hasValue {
			option += "=" + value
		}
		options = append(options, option)
	}
	return options, arguments, nil
}
