// Command typecheck finds what would keep a package from compiling for other systems.
// It takes seconds for each, where a cross build takes a minute, since it makes no code.
//
//	typecheck PACKAGE OS/ARCH...
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

func main() {
	if len(os.Args) < 3 {
		fmt.Fprintln(os.Stderr, "usage: typecheck PACKAGE OS/ARCH...")
		os.Exit(2)
	}
	for _, platform := range os.Args[2:] {
		if err := checkPlatform(os.Args[1], platform); err != nil {
			fmt.Fprintf(os.Stderr, "typecheck: %s: %v\n", platform, err)
			os.Exit(1)
		}
	}
}

// A listedPackage is a package as `go list` describes it.
type listedPackage struct {
	ImportPath, Dir string
	Standard        bool
	GoFiles         []string
	ImportMap       map[string]string
}

type importer func(path string) *types.Package

func (i importer) Import(path string) (*types.Package, error) {
	if found := i(path); found != nil {
		return found, nil
	}
	return nil, errors.New("it was not listed")
}

func checkPlatform(pattern, platform string) error {
	system, architecture, _ := strings.Cut(platform, "/")
	list := exec.Command("go", "list", "-deps", "-json=ImportPath,Dir,Standard,GoFiles,ImportMap", pattern)
	list.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+architecture)
	list.Stderr = os.Stderr
	output, err := list.Output()
	if err != nil {
		return err
	}
	positions := token.NewFileSet()
	checked := map[string]*types.Package{"unsafe": types.Unsafe}
	// Packages come after those that they import.
	packages := json.NewDecoder(bytes.NewReader(output))
	for packages.More() {
		var p listedPackage
		if err := packages.Decode(&p); err != nil {
			return err
		}
		if checked[p.ImportPath] != nil {
			continue
		}
		checked[p.ImportPath], err = p.check(positions, checked, architecture)
		if err != nil {
			return err
		}
	}
	return nil
}

func (p listedPackage) check(positions *token.FileSet, checked map[string]*types.Package, architecture string) (*types.Package, error) {
	files := make([]*ast.File, len(p.GoFiles))
	for i, name := range p.GoFiles {
		file, err := parser.ParseFile(positions, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		files[i] = file
	}
	config := types.Config{
		IgnoreFuncBodies: p.Standard, Sizes: types.SizesFor("gc", architecture),
		Importer: importer(func(path string) *types.Package {
			if vendored, ok := p.ImportMap[path]; ok {
				path = vendored
			}
			return checked[path]
		}),
	}
	return config.Check(p.ImportPath, positions, files, nil)
}
