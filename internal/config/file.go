package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"

	"github.com/ioam-gateway/ioam-gateway/internal/config/yamldecode"
	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
)

const maxFileSize = 1 << 20

// Load reads a YAML or JSON file into c. Keys that the file omits keep their values. An error
// is a single line that gives the position and the cause.
func (c *Config) Load(path string, check Check) error {
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("read configuration: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return fmt.Errorf("read configuration: %w", err)
	}
	if err := c.Parse(data, check); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Parse is like Load, but takes the file's content.
func (c *Config) Parse(data []byte, check Check) error {
	if len(data) > maxFileSize {
		return errors.New("the file is larger than 1 MiB")
	}
	positions, err := yamldecode.Unmarshal(data, c, decodeOptions)
	if err != nil {
		return err
	}
	// A bad value that does not come from the file is left for Config.Check to report.
	for _, result := range c.checkOverridableKeys() {
		if line, inFile := positions.ValueLine(result.key); inFile && result.err != nil {
			return &yamldecode.Error{Line: line, Err: result.err}
		}
	}
	err = check(c)
	if entry, ok := errors.AsType[*EntryError](err); ok {
		if line, inFile := positions.EntryLine(entry.List, entry.Index); inFile {
			return &yamldecode.Error{Line: line, Key: entry.List, Err: err}
		}
	}
	return err
}

var decodeOptions = yamldecode.Options{
	Parsers: []yamldecode.Parser{
		yamldecode.NewParser(quantity.ParseDuration),
		yamldecode.NewParser(element.Parse),
	},
	// Compiling a policy is costly, so a list that is too long must fail before that.
	MaxEntries: map[string]int{"policies": MaxPolicies},
	Hints:      syntaxHints,
}

// keyPattern matches a key up to the start of its value, and captures the key as $1.
const keyPattern = `(?:^|[\s{,])([\w-]+): +`

// syntaxHints explain how to quote the values of network configuration that clash with
// YAML's syntax.
var syntaxHints = []yamldecode.Hint{
	{ // a gNMI path with a key
		Line: regexp.MustCompile(keyPattern + `/[^\s"',]*\[`),
		Advice: `inside {...}, YAML takes "[" for the start of a list: put the value in quotes, ` +
			`as in $1: "/flows/flow[exporter=r1]/delay/state/mean"`,
	},
	{ // an IPv6 address with a port
		Line:   regexp.MustCompile(keyPattern + `\[[[:xdigit:]:.]*(?:%\w+)?\]:`),
		Advice: `YAML takes "[" for the start of a list: put the address in quotes, as in $1: "[::]:4739"`,
	},
	{ // an IPv6 address that ends in "::"
		Line:   regexp.MustCompile(keyPattern + `[[:xdigit:]:]*::\s*(?:#|$)`),
		Advice: `YAML takes a last ":" for the end of a key: put the address in quotes, as in $1: "2001:db8::"`,
	},
	{ // a reference to a secret
		Line:   regexp.MustCompile(keyPattern + `[^"'{\s]*(?: \w*)?\$\{`),
		Advice: `inside {...}, YAML takes a secret's "{" for the start of a mapping: put the value of $1 in quotes`,
	},
	{ // a Windows path
		Line:   regexp.MustCompile(`([\w-]+)"?: *"[A-Za-z]:\\[^\\]`),
		Advice: `in double quotes, a backslash starts an escape: write those in $1 twice, or use single quotes`,
	},
}
