// Package capture finds export messages and IOAM packets in pcap, pcapng and IPFIX files
// (RFC 5655), each of which may be compressed with gzip.
//
// It reads a file in one pass, and its memory use does not depend on any length that the
// file declares. That is why it does not use pcapgo's readers, which allocate as much as
// a frame's header claims.
package capture

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"
)

// Every error about a file's content wraps one of these.
var (
	ErrFormat   = errors.New("not a pcap, pcapng or IPFIX file")
	ErrLink     = errors.New("unsupported link type")
	ErrCutShort = errors.New("cut short")
	ErrDamaged  = errors.New("damaged")
)

// A Kind says what an Item is.
type Kind uint8

// The kinds of item. An IPFIX file is one stream, without addresses.
const (
	Datagram      Kind = iota // an IPFIX or NetFlow v9 message over UDP
	StreamMessage             // an IPFIX message of the stream between From and To
	StreamEnd                 // follows the last message of a stream
	Packet                    // an IP packet with an IOAM option
)

// An Item is a message, a packet or the end of a stream, found in a file.
type Item struct {
	Kind Kind
	// Time is that of the frame that completed the item. In an IPFIX file it is the
	// message's export time.
	Time time.Time
	// From and To are zero for a Packet, and in an IPFIX file.
	From, To netip.AddrPort
	// Data is valid only until the visit function returns.
	Data []byte
}

// Read calls visit for each item of a file, in order. Even if it returns an error, it has
// visited every complete item before the error, and a StreamEnd for every stream.
func Read(r io.Reader, visit func(Item)) (Stats, error) {
	file := newFileReader(r)
	if file.startsWith(gzipMagic) {
		unzipped, err := gzip.NewReader(file.r)
		if err != nil {
			return Stats{}, file.withPosition(err)
		}
		file = newFileReader(unzipped)
		file.compressed = true
	}
	head, err := file.r.Peek(pcapMagicLen)
	if err != nil && !errors.Is(err, io.EOF) {
		return Stats{}, file.withPosition(err)
	}

	d := newDissector(visit)
	switch {
	case isPcap(head):
		err = readPcap(file, d)
	case file.startsWith(pcapngMagic):
		err = readPcapng(file, d)
	case file.startsWith(ipfixMagic):
		err = readIPFIXFile(file, visit)
	default:
		head, _ = file.r.Peek(sniffLen) // a shorter file is described from what there is
		return Stats{}, fmt.Errorf("%w: it is %s", ErrFormat, describeFileType(head))
	}
	d.finish()
	if !errors.Is(err, io.EOF) {
		return d.stats, file.withPosition(err)
	}
	if d.stats.Frames > 0 && d.stats.UnsupportedFrames == d.stats.Frames {
		return d.stats, fmt.Errorf("%w %d: the frames must be Ethernet, Linux cooked, raw IP or BSD loopback",
			ErrLink, d.unsupportedLink)
	}
	return d.stats, nil
}
