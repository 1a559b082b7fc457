package main

import (
	"embed"
	"os"
	"strings"
	"text/template"

	"github.com/urfave/cli/v2"
)

//go:embed templates
var templates embed.FS

// A commandDoc is a command as the templates see it.
type commandDoc struct {
	Names                    []string
	Usage, Args, Description string
	Options                  []optionDoc
}

type optionDoc struct {
	Names     []string // with their dashes
	Value     string   // its placeholder, or "" if it takes none
	Usage     string
	TakesFile bool
}

func describeCommands(app *cli.App) (commands []commandDoc) {
	for _, c := range app.VisibleCommands() {
		if c.Name == "help" {
			continue
		}
		command := commandDoc{Names: c.Names(), Usage: c.Usage, Args: c.ArgsUsage, Description: c.Description}
		for _, flag := range c.Flags {
			if flag != cli.HelpFlag {
				command.Options = append(command.Options, describeOption(flag))
			}
		}
		commands = append(commands, command)
	}
	return commands
}

func describeOption(flag cli.Flag) optionDoc {
	documented := flag.(cli.DocGenerationFlag)
	option := optionDoc{Usage: strings.ReplaceAll(documented.GetUsage(), "`", "")}
	for _, name := range flag.Names() {
		option.Names = append(option.Names, dashed(name))
	}
	if takesValue(flag) {
		option.Value = strings.Split(documented.GetUsage(), "`")[1]
		option.TakesFile = option.Value == "PATH" || option.Value == "FILE" || option.Value == "DIR"
		if preset := strings.Trim(documented.GetDefaultText(), `"`); preset != "" {
			option.Usage += " (default: " + preset + ")"
		}
	}
	return option
}

func runGenerate(c *cli.Context) error {
	page, err := template.New(c.Args().First()).Funcs(template.FuncMap{
		"join":      strings.Join,
		"hasPrefix": strings.HasPrefix,
		"undash":    func(name string) string { return strings.TrimLeft(name, "-") },
		"roff":      strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "~", `\(ti`).Replace,
		"zsh":       strings.NewReplacer("'", `'\''`, ":", `\:`).Replace,
		"fish":      strings.NewReplacer("'", `\'`).Replace,
	}).ParseFS(templates, "templates/"+c.Args().First())
	if err != nil || c.NArg() != 1 || page.Tree == nil {
		return usageError("generate takes one of man, bash, zsh and fish")
	}
	return page.Execute(os.Stdout, struct {
		Version, Usage, Description string
		Commands                    []commandDoc
	}{release, c.App.Usage, c.App.Description, describeCommands(c.App)})
}
