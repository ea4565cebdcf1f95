package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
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
	file, err := parser.ParseBytes(text, 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok {
		return &lineError{line: syntax.GetToken().Position.Line, err: errors.New(syntax.GetMessage())}
	} else if err != nil {
		return err
	}

	read := false
	for _, doc := range file.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if read {
			return locate(errors.New("a second YAML document starts here; there can be only one"), doc.Body, "")
		}
		read = true
		d := decoder{anchors: map[string]ast.Node{}}
		if err := d.decode(doc.Body, reflect.ValueOf(c).Elem(), ""); err != nil {
			return err
		}
	}
	return nil
}
