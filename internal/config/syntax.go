package config

import (
	"errors"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
)

// traps are what YAML's syntax does to the values of network configuration. A
// remedy may name the key, but never the value, which can hold a secret.
var traps = []struct {
	line   *regexp.Regexp
	remedy string
}{
	{regexp.MustCompile(`^ *\t`), "indent with spaces, not tabs"},
	{regexp.MustCompile(`^\s*/[/*]`), `a comment starts with "#"`},
	{regexp.MustCompile("^```"), "take away the lines of backquotes around the example"},
	{regexp.MustCompile(`(?:^|[\s{,])([\w-]+): +/[^\s"',]*\[`),
		`inside {...}, YAML takes "[" for the start of a list: put the value in quotes, as in $1: "/flows/flow[exporter=r1]/delay/state/mean"`},
	{regexp.MustCompile(`(?:^|[\s{,])([\w-]+): +\[[[:xdigit:]:.]*(?:%\w+)?\]:`),
		`YAML takes "[" for the start of a list: put the address in quotes, as in $1: "[::]:4739"`},
	{regexp.MustCompile(`(?:^|[\s{,])([\w-]+): +[[:xdigit:]:]*::\s*(?:#|$)`),
		`YAML takes a last ":" for the end of a key: put the address in quotes, as in $1: "2001:db8::"`},
	{regexp.MustCompile(`(?:^|[\s{,])([\w-]+): +[^"'{\s]*(?: \w*)?\$\{`),
		`inside {...}, YAML takes a secret's "{" for the start of a mapping: put the value of $1 in quotes`},
	{regexp.MustCompile(`([\w-]+)"?: *"[A-Za-z]:\\[^\\]`),
		`in double quotes, a backslash starts an escape: write those in $1 twice, or use single quotes`},
}

// explainSyntax gives the parser's error its line and, for a known trap, the remedy.
func explainSyntax(err error, text string) error {
	syntax, ok := errors.AsType[yaml.Error](err)
	if !ok {
		return err
	}
	number, message := syntax.GetToken().Position.Line, syntax.GetMessage()
	if lines := strings.Split(text, "\n"); number >= 1 && number <= len(lines) && !strings.Contains(message, "already defined") {
		line := lines[number-1]
		for _, trap := range traps {
			if match := trap.line.FindStringSubmatchIndex(line); match != nil {
				message += "; " + string(trap.line.ExpandString(nil, trap.remedy, line, match))
				break
			}
		}
	}
	return &lineError{line: number, err: errors.New(strings.ReplaceAll(message, "\t", `\t`))}
}
