package capture

import (
	"bytes"
	"slices"
)

const (
	gzipMagic   = "\x1f\x8b"
	pcapngMagic = "\n\r\r\n"
	ipfixMagic  = "\x00\x0a" // RFC 5655 section 10.2
)

// otherKinds are the files that are likely to be taken for a capture.
var otherKinds = []struct{ magic, name string }{
	{gzipMagic, "compressed twice: pipe it through zcat"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd: pipe it through zstdcat"},
	{"\xfd7zXZ\x00", "compressed with xz: pipe it through xzcat"},
	{"BZh", "compressed with bzip2: pipe it through bzcat"},
	{"\x04\x22\x4d\x18", "compressed with lz4: pipe it through lz4cat"},
	{"PK\x03\x04", "a zip archive"},
	{"snoop\x00", "a snoop capture: convert it with editcap"},
	{"GMBU", "a Network Monitor capture: convert it with editcap"},
	{"\x34\xcd\xb2\xa1", "a capture of a patched tcpdump: convert it with editcap"},
	{"\x0c\xa5", "an nfdump file"},
	{"\x00\x09", "bare NetFlow v9, whose messages have no length: capture their packets"},
	{"\x00\x05", "bare NetFlow v5"},
	{"\x7fELF", "a program"},
	{"%PDF", "a PDF document"},
	{"\x89PNG", "a PNG image"},
}

// tarMagicOffset is where a POSIX archive says "ustar".
const tarMagicOffset = 257

// kindOf names a file by its first octets.
func kindOf(head []byte) string {
	for _, k := range otherKinds {
		if bytes.HasPrefix(head, []byte(k.magic)) {
			return k.name
		}
	}
	switch {
	case len(head) == 0:
		return "empty"
	case bytes.HasPrefix(head[min(tarMagicOffset, len(head)):], []byte("ustar")):
		return "a tar archive"
	case !slices.ContainsFunc(head, func(c byte) bool { return c < '\t' || c > '\r' && c < ' ' }):
		return "text"
	}
	return "of an unknown kind"
}
