package config

import (
	"errors"
	"fmt"

	"github.com/goccy/go-yaml/token"
)

// The YAML parser's time grows with the square of each of these, so that 64 KiB of
// "[" takes it a minute. No configuration comes near them.
const (
	maxDepth       = 32
	maxKeyPath     = 300  // bytes in a key and the keys around it
	maxBlockKeys   = 2048 // of one mapping without braces
	maxEmptyValues = 2048
	maxMarks       = 16 // "---" and "..."
)

var errSecondDocument = errors.New("a second YAML document starts here; there can be only one")

// A shape follows the nesting of a file's tokens.
type shape struct {
	open         []level
	empty, marks int
}

// A level is a list or a mapping that has not ended.
type level struct {
	opener token.Type
	column int // 0 within brackets or braces
	keys   int
	keyed  bool // the present entry has had its ":"
	// The length of the keys outside this level, and of its present one.
	outer, key int
}

// checkShape refuses, in one pass, a file that would keep the parser busy.
func checkShape(tokens token.Tokens) error {
	s := shape{open: []level{{column: -1}}}
	previous, earlier := &token.Token{Position: &token.Position{}}, token.UnknownType
	start := previous // of the present entry: its key, or the key's anchor or tag
	for _, t := range tokens {
		if t.Type == token.CommentType {
			continue
		}
		if t.Position.Line != previous.Position.Line || isIndicator(previous.Type) {
			start, earlier = t, previous.Type
		}
		switch t.Type {
		case token.SequenceEntryType, token.MappingKeyType:
			s.blockEntry(t.Type, t.Position.Column, previous.Type)
		case token.MappingValueType:
			s.blockEntry(t.Type, start.Position.Column, earlier)
			s.top().key, s.top().keyed = len(previous.Value), true
		case token.SequenceStartType, token.MappingStartType:
			s.push(t.Type, 0)
		case token.CollectEntryType, token.SequenceEndType, token.MappingEndType:
			s.endFlowEntry(t.Type, previous.Type)
		case token.DocumentHeaderType, token.DocumentEndType:
			s.marks++
		}
		if err := s.check(); err != nil {
			return &lineError{line: t.Position.Line, err: err}
		}
		previous = t
	}
	return nil
}

func isIndicator(t token.Type) bool {
	return t == token.SequenceEntryType || t == token.MappingKeyType || t == token.MappingValueType
}

func (s *shape) top() *level { return &s.open[len(s.open)-1] }

func (s *shape) push(opener token.Type, column int) {
	s.open = append(s.open, level{opener: opener, column: column, outer: s.top().outer + s.top().key})
}

// blockEntry follows a "-", "?" or key whose indentation gives its level.
func (s *shape) blockEntry(kind token.Type, column int, previous token.Type) {
	if s.top().column == 0 {
		return
	}
	for s.top().column > column {
		s.open = s.open[:len(s.open)-1]
	}
	if s.top().column < column {
		s.push(kind, column)
	} else if previous == kind || isIndicator(previous) && kind != token.SequenceEntryType {
		s.empty++
	}
	if kind != token.SequenceEntryType {
		s.top().keys++
	}
}

// endFlowEntry follows a ",", "]" or "}".
func (s *shape) endFlowEntry(kind, previous token.Type) {
	top := s.top()
	if top.column != 0 {
		return
	}
	if previous == token.MappingValueType || top.opener == token.MappingStartType && !top.keyed && kind == token.CollectEntryType {
		s.empty++
	}
	if top.keyed = false; kind != token.CollectEntryType {
		s.open = s.open[:len(s.open)-1]
	}
}

func (s *shape) check() error {
	switch top := s.top(); {
	case len(s.open) > maxDepth+1:
		return fmt.Errorf("the file is nested more than %d deep", maxDepth)
	case top.outer+top.key > maxKeyPath:
		return fmt.Errorf("this key, with those around it, is longer than %d bytes", maxKeyPath)
	case top.keys > maxBlockKeys:
		return fmt.Errorf("a mapping of more than %d keys must be in braces: {1: zrh, 2: brn}", maxBlockKeys)
	case s.empty > maxEmptyValues:
		return fmt.Errorf("more than %d entries have no value", maxEmptyValues)
	case s.marks > maxMarks:
		return errSecondDocument
	}
	return nil
}
