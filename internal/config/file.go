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

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/view"
)

const maxFileSize = 1 << 20

// Load sets the keys that a file gives, and leaves the others. An error is one
// line, with the place and the cause.
func (c *Config) Load(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("read configuration: %w", err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return fmt.Errorf("read configuration: %w", err)
	}
	if err := c.Parse(data); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Parse is Load for a file's content.
func (c *Config) Parse(data []byte) error {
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
	return c.checkReferences(d.entries)
}

// checkReferences finds, while the lines are known, the entries that do not fit the
// rest of the file. Check finds the same in a configuration from any source.
func (c *Config) checkReferences(entries map[string][]ast.Node) error {
	if views := entries["views"]; len(views) > 0 {
		registry := c.Registry()
		for i, entry := range views {
			// The earlier ones have passed, so a fault is this one's.
			if err := view.ValidateAll(c.Views[:i+1], registry); err != nil {
				return locate(err, entry, "views")
			}
		}
	}
	surroundings := c.Surroundings()
	for i, entry := range entries["policies"] {
		if err := c.Policies[i].Check(surroundings); err != nil {
			return locate(err, entry, "policies")
		}
	}
	return nil
}
