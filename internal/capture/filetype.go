package capture

import (
	"bytes"
	"slices"
)

// The first octets of the supported file types, other than pcap.
const (
	gzipMagic   = "\x1f\x8b"
	pcapngMagic = "\n\r\r\n"
	ipfixMagic  = "\x00\x0a" // RFC 5655 section 10.2
)

// sniffLen is how many octets describeFileType needs.
const sniffLen = 512

// unsupportedFileTypes are the file types that a user is likely to mistake for a capture.
var unsupportedFileTypes = []struct{ magic, description string }{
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

// tarMagicOffset is the offset of "ustar" in a POSIX tar archive.
const tarMagicOffset = 257

// describeFileType describes an unsupported file from its first octets, for an error message.
func describeFileType(head []byte) string {
	for _, fileType := range unsupportedFileTypes {
		if bytes.HasPrefix(head, []byte(fileType.magic)) {
			return fileType.description
		}
	}
	switch {
	case len(head) == 0:
		return "empty"
	case bytes.HasPrefix(head[min(tarMagicOffset, len(head)):], []byte("ustar")):
		return "a tar archive"
	case !slices.ContainsFunc(head, isBinary):
		return "text"
	}
	return "of an unknown kind"
}

// isBinary reports whether c is a control character below the space, other than white space.
func isBinary(c byte) bool { return c < '\t' || c > '\r' && c < ' ' }
