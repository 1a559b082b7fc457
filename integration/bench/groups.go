package main

import (
	"fmt"
	"slices"
	"strings"
)

// A group is rows that belong together, and take about a minute.
type group struct {
	name, about string
	parts       []func(*bench)
}

var groups []group

// register adds a group. The file that holds its rows calls it from init.
func register(name, about string, parts ...func(*bench)) {
	groups = append(groups, group{name, about, parts})
}

func (g group) run(b *bench) {
	for _, part := range g.parts {
		part(b)
	}
}

func listGroups() {
	for _, g := range groups {
		fmt.Printf("%-15s %s\n", g.name, g.about)
	}
}

// chooseGroups returns the groups that a list names, or all if it is empty.
func chooseGroups(list string) (chosen []group, err error) {
	if list == "" {
		return groups, nil
	}
	for name := range strings.SplitSeq(list, ",") {
		i := slices.IndexFunc(groups, func(g group) bool { return g.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no group %q; -list names them", name)
		}
		chosen = append(chosen, groups[i])
	}
	return chosen, nil
}
