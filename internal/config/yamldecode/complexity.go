package yamldecode

import (
	"fmt"

	"github.com/goccy/go-yaml/token"
)

// The YAML parser's time grows with the square of each of these quantities: 64 KiB of "["
// takes it a minute. No real configuration comes near the limits.
const (
	maxDepth           = 32
	maxKeyPath         = 300  // bytes in a key and its enclosing keys
	maxBlockKeys       = 2048 // in one block mapping, which is one without braces
	maxEmptyValues     = 2048
	maxDocumentMarkers = 16 // "---" and "..."
)

// Columns count from 1, which leaves these two free to mark special collections.
const (
	flowColumn = 0  // a collection in brackets or braces, where indentation has no meaning
	rootColumn = -1 // the sentinel at the bottom of the stack
)

// A complexityScanner measures the quantities above from a file's tokens, without parsing.
type complexityScanner struct {
	stack           []collection // the open collections, outermost first
	emptyValues     int
	documentMarkers int
}

// A collection is a sequence or a mapping that is still open.
type collection struct {
	opener token.Type // the token that opened it
	column int        // of its entries, or flowColumn or rootColumn
	keys   int        // so far, in a block mapping

	sawColon     bool // in the current entry
	keyLen       int  // of the current entry's key
	parentKeyLen int  // of all enclosing keys
}

// checkComplexity rejects, in linear time, a file that would take the parser too long.
func checkComplexity(tokens token.Tokens) error {
	s := complexityScanner{stack: []collection{{column: rootColumn}}}
	previous := &token.Token{Position: &token.Position{}}
	// A mapping's entry is only recognised at its ":", but is indented as its first token:
	// the key, or the key's anchor or tag.
	entryStart := previous
	beforeEntry := token.UnknownType // the type of the token before entryStart
	for _, t := range tokens {
		if t.Type == token.CommentType {
			continue
		}
		if t.Position.Line != previous.Position.Line || isEntryIndicator(previous.Type) {
			entryStart = t
			beforeEntry = previous.Type
		}
		switch t.Type {
		case token.SequenceEntryType, token.MappingKeyType:
			s.startBlockEntry(t.Type, t.Position.Column, previous.Type)
		case token.MappingValueType:
			s.startBlockEntry(t.Type, entryStart.Position.Column, beforeEntry)
			s.top().keyLen = len(previous.Value)
			s.top().sawColon = true
		case token.SequenceStartType, token.MappingStartType:
			s.push(t.Type, flowColumn)
		case token.CollectEntryType, token.SequenceEndType, token.MappingEndType:
			s.endFlowEntry(t.Type, previous.Type)
		case token.DocumentHeaderType, token.DocumentEndType:
			s.documentMarkers++
		}
		if err := s.checkLimits(); err != nil {
			return &Error{Line: t.Position.Line, Err: err}
		}
		previous = t
	}
	return nil
}

// isEntryIndicator reports whether t is "-", "?" or ":".
func isEntryIndicator(t token.Type) bool {
	return t == token.SequenceEntryType || t == token.MappingKeyType || t == token.MappingValueType
}

func (s *complexityScanner) top() *collection { return &s.stack[len(s.stack)-1] }

func (s *complexityScanner) push(opener token.Type, column int) {
	parent := s.top()
	s.stack = append(s.stack, collection{
		opener:       opener,
		column:       column,
		parentKeyLen: parent.parentKeyLen + parent.keyLen,
	})
}

func (s *complexityScanner) pop() { s.stack = s.stack[:len(s.stack)-1] }

// startBlockEntry handles an entry with the indicator "-", "?" or ":". The entry's column
// decides which collections close or open. previous is the token before the entry.
func (s *complexityScanner) startBlockEntry(indicator token.Type, column int, previous token.Type) {
	if s.top().column == flowColumn {
		return
	}
	for s.top().column > column {
		s.pop()
	}
	isKey := indicator != token.SequenceEntryType
	switch {
	case s.top().column < column:
		s.push(indicator, column)
	case previous == indicator, isKey && isEntryIndicator(previous):
		// The entry before this one ended at its indicator. A "-" after a ":" does not
		// count, because a sequence may be indented as its key.
		s.emptyValues++
	}
	if isKey {
		s.top().keys++
	}
}

// endFlowEntry handles the delimiter ",", "]" or "}". previous is the token before it.
func (s *complexityScanner) endFlowEntry(delimiter, previous token.Type) {
	top := s.top()
	if top.column != flowColumn {
		return
	}
	isComma := delimiter == token.CollectEntryType
	bareKey := isComma && top.opener == token.MappingStartType && !top.sawColon
	if bareKey || previous == token.MappingValueType {
		s.emptyValues++
	}
	top.sawColon = false
	if !isComma {
		s.pop()
	}
}

func (s *complexityScanner) checkLimits() error {
	depth := len(s.stack) - 1 // without the sentinel
	switch top := s.top(); {
	case depth > maxDepth:
		return fmt.Errorf("the file is nested more than %d deep", maxDepth)
	case top.parentKeyLen+top.keyLen > maxKeyPath:
		return fmt.Errorf("this key, with those around it, is longer than %d bytes", maxKeyPath)
	case top.keys > maxBlockKeys:
		return fmt.Errorf("a mapping of more than %d keys must be in braces: {1: zrh, 2: brn}", maxBlockKeys)
	case s.emptyValues > maxEmptyValues:
		return fmt.Errorf("more than %d entries have no value", maxEmptyValues)
	case s.documentMarkers > maxDocumentMarkers:
		return errSecondDocument
	}
	return nil
}
