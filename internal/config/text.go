package config

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// decodeText returns a file as UTF-8 with Unix line ends. It takes UTF-8 and
// UTF-16, with or without a byte-order mark (YAML 1.2, Section 5.2).
func decodeText(data []byte) ([]byte, error) {
	unmarked := encoding.Nop
	switch {
	case len(data) >= 2 && data[0] == 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case len(data) >= 2 && data[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), data)
	if err != nil {
		return nil, fmt.Errorf("decode text: %w", err)
	}
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	// Text that is pasted from a web page has no-break spaces, which YAML takes for letters.
	text = bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" "))

	// A legacy code page cannot be told from another, so it is refused.
	if at := bytes.IndexFunc(text, func(r rune) bool { return r == utf8.RuneError || r == 0 }); at >= 0 {
		line := 1 + bytes.Count(text[:at], []byte("\n"))
		return nil, &lineError{line: line, err: errors.New("this is not UTF-8 or UTF-16 text: save the file as UTF-8")}
	}
	return text, nil
}
