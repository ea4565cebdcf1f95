// Package yamldecode decodes a hand-written YAML or JSON file into a struct, by the
// struct's `yaml` tags.
//
// It uses only the lexer and the parser of the YAML library. Unlike the library's decoder,
// it gives every error a line and a key, suggests the nearest key for an unknown one, and
// never converts a value loosely. It also bounds the time that a hostile file can take.
//
// Keys are named by their path from the root, with dots and without list indexes, such as
// "servers.tls.cert".
package yamldecode

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
)

// Options adapt Unmarshal to one kind of file.
type Options struct {
	// Parsers read the scalar types that have a syntax of their own but do not implement
	// encoding.TextUnmarshaler.
	Parsers []Parser
	// MaxEntries caps the length of lists, by key. A longer list is rejected before any of
	// its entries is decoded.
	MaxEntries map[string]int
	// Hints explain the syntax errors that are typical of the file's values.
	Hints []Hint
}

// A Validator is a value that checks itself. Unmarshal calls Validate on each value that
// the file sets, after decoding it.
type Validator interface{ Validate() error }

var errSecondDocument = errors.New("a second YAML document starts here; there can be only one")

// Unmarshal decodes data into target. A field whose key is absent or has no value is left
// unchanged, so target can hold defaults. The returned positions let the caller add a line
// to the errors of its own checks.
func Unmarshal[T any](data []byte, target *T, options Options) (*Positions, error) {
	text, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	tokens := lexer.Tokenize(text)
	if err := checkComplexity(tokens); err != nil {
		return nil, err
	}
	file, err := parser.Parse(tokens, 0)
	if err != nil {
		return nil, explainSyntaxError(err, text, options.Hints)
	}

	d := newDecoder(options)
	decoded := false
	for _, document := range file.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		if decoded {
			return nil, withPosition(errSecondDocument, document.Body, "")
		}
		if err := d.decode(document.Body, reflect.ValueOf(target).Elem(), ""); err != nil {
			return nil, err
		}
		decoded = true
	}
	return &d.positions, nil
}

// Positions records where a file sets each key. If a key occurs in several entries of a
// list, the last occurrence counts.
type Positions struct {
	values  map[string]ast.Node
	entries map[string][]ast.Node // of the keys whose values are lists
}

// ValueLine returns the line of a key's value, and whether the file sets the key.
func (p *Positions) ValueLine(key string) (line int, ok bool) {
	node, ok := p.values[key]
	if !ok {
		return 0, false
	}
	return lineOf(node), true
}

// EntryLine returns the line of an entry of the list under key, and whether the file has
// that entry.
func (p *Positions) EntryLine(key string, index int) (line int, ok bool) {
	entries := p.entries[key]
	if index >= len(entries) {
		return 0, false
	}
	return lineOf(entries[index]), true
}

func lineOf(node ast.Node) int { return node.GetToken().Position.Line }

// An Error is an error at one line of the file.
type Error struct {
	Line int
	Key  string // may be empty
	Err  error
}

func (e *Error) Error() string {
	if e.Key == "" {
		return fmt.Sprintf("line %d: %v", e.Line, e.Err)
	}
	return fmt.Sprintf("line %d: %s: %v", e.Line, e.Key, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// withPosition adds key and the line of node to err, which may be nil. An error that
// already has a position keeps it, because it comes from an inner node and is more exact.
func withPosition(err error, node ast.Node, key string) error {
	if err == nil {
		return nil
	}
	if _, hasPosition := errors.AsType[*Error](err); hasPosition {
		return err
	}
	return &Error{Line: lineOf(node), Key: key, Err: err}
}
