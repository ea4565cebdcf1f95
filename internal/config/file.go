package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
)

const maxFileSize = 1 << 20

// Load sets the keys that a file gives, and leaves the others. An error is one
// line, with the place and the cause.
func (c *Config) Load(path string, check Check) error {
	f, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("read configuration: %w", err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return fmt.Errorf("read configuration: %w", err)
	}
	if err := c.Parse(data, check); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Parse is Load for a file's content.
func (c *Config) Parse(data []byte, check Check) error {
	if len(data) > maxFileSize {
		return errors.New("the file is larger than 1 MiB")
	}
	text, err := decodeText(data)
	if err != nil {
		return err
	}
	tokens := lexer.Tokenize(string(text))
	if err := checkShape(tokens); err != nil {
		return err
	}
	file, err := parser.Parse(tokens, 0)
	if err != nil {
		return explainSyntax(err, string(text))
	}

	d := decoder{anchors: map[string]ast.Node{}, entries: map[string][]ast.Node{}, places: map[string]ast.Node{}}
	read := false
	for _, doc := range file.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if read {
			return locate(errSecondDocument, doc.Body, "")
		}
		read = true
		if err := d.decode(doc.Body, reflect.ValueOf(c).Elem(), ""); err != nil {
			return err
		}
	}
	for _, value := range c.checkValues() {
		if place := d.places[value.key]; value.err != nil && place != nil {
			return locate(value.err, place, "")
		}
	}
	err = check(c)
	if entry, ok := errors.AsType[*EntryError](err); ok && entry.Index < len(d.entries[entry.List]) {
		return locate(err, d.entries[entry.List][entry.Index], entry.List)
	}
	return err
}
