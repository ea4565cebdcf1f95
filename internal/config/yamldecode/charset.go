package yamldecode

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// toUTF8 converts a file to UTF-8 with Unix line ends. It accepts UTF-8 and UTF-16, with or
// without a byte-order mark (YAML 1.2 section 5.2).
func toUTF8(data []byte) (string, error) {
	// Without a mark, the zero octet of the first character, which is ASCII, reveals UTF-16.
	fallback := encoding.Nop
	switch {
	case len(data) >= 2 && data[0] == 0:
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case len(data) >= 2 && data[1] == 0:
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	decoded, _, err := transform.Bytes(unicode.BOMOverride(fallback.NewDecoder()), data)
	if err != nil {
		return "", fmt.Errorf("decode text: %w", err)
	}
	text := strings.ReplaceAll(string(decoded), "\r\n", "\n")
	text = strings.ReplaceAll(text, "\r", "\n")
	// Text pasted from a web page has no-break spaces, which YAML treats as letters.
	text = strings.ReplaceAll(text, "\u00a0", " ")

	// Legacy code pages cannot be told apart, so they are rejected rather than guessed.
	if i := strings.IndexFunc(text, func(r rune) bool { return r == utf8.RuneError || r == 0 }); i >= 0 {
		return "", &Error{
			Line: 1 + strings.Count(text[:i], "\n"),
			Err:  errors.New("this is not UTF-8 or UTF-16 text: save the file as UTF-8"),
		}
	}
	return text, nil
}
