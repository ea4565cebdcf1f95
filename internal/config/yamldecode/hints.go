package yamldecode

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
)

// A Hint adds advice to a syntax error.
type Hint struct {
	// Line matches the lines that the advice applies to.
	Line *regexp.Regexp
	// Advice can refer to submatches of Line as $1 and so on. It may repeat a key, but never
	// a value, which can hold a secret.
	Advice string
}

// commonHints apply to any file, and take precedence over the caller's hints.
var commonHints = []Hint{
	{Line: regexp.MustCompile(`^ *\t`), Advice: "indent with spaces, not tabs"},
	{Line: regexp.MustCompile(`^\s*/[/*]`), Advice: `a comment starts with "#"`},
	{Line: regexp.MustCompile("^```"), Advice: "take away the lines of backquotes around the example"},
}

// explainSyntaxError turns the parser's error into an Error, with the advice of the first
// hint that matches the offending line of text.
func explainSyntaxError(err error, text string, hints []Hint) error {
	syntaxErr, ok := errors.AsType[yaml.Error](err)
	if !ok {
		return err
	}
	line := syntaxErr.GetToken().Position.Line
	message := syntaxErr.GetMessage()
	lines := strings.Split(text, "\n")
	duplicateKey := strings.Contains(message, "already defined") // not caused by the line's syntax
	if line >= 1 && line <= len(lines) && !duplicateKey {
		if advice, ok := findAdvice(slices.Concat(commonHints, hints), lines[line-1]); ok {
			message += "; " + advice
		}
	}
	return &Error{Line: line, Err: errors.New(strings.ReplaceAll(message, "\t", `\t`))}
}

// findAdvice returns the expanded advice of the first hint that matches line.
func findAdvice(hints []Hint, line string) (advice string, ok bool) {
	for _, hint := range hints {
		if match := hint.Line.FindStringSubmatchIndex(line); match != nil {
			return string(hint.Line.ExpandString(nil, hint.Advice, line, match)), true
		}
	}
	return "", false
}
