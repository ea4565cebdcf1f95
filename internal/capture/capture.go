// Package capture finds exports and IOAM packets in pcap, pcapng and IPFIX files
// (RFC 5655), each of which may be compressed with gzip. It reads a file once, and
// no length in the file decides how much memory that takes. That is why it does
// not use pcapgo's readers, which allocate what a frame's header claims.
package capture

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"
)

// What is wrong with a file wraps one of these.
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

// An Item is one thing that a file holds.
type Item struct {
	Kind Kind
	// Time is that of the frame that completed the item. In an IPFIX file it is the
	// message's export time.
	Time time.Time
	// From and To are zero for a Packet, and in an IPFIX file.
	From, To netip.AddrPort
	// Data is valid only while the item is visited.
	Data []byte
}

// Stats count what a file had besides its items.
type Stats struct {
	Frames              uint64
	TruncatedFrames     uint64 // with an item that the snapshot length cut short
	UnsupportedFrames   uint64 // of an unknown link type
	IncompleteDatagrams uint64 // of which a fragment is missing
	StreamGaps          uint64 // places where a part of an IPFIX stream is missing
}

// Read calls visit for each item of a file, in order. Whatever error it returns,
// it has visited all that was whole before it, and has ended every stream.
func Read(r io.Reader, visit func(Item)) (Stats, error) {
	in := newInput(r)
	if in.startsWith(gzipMagic) {
		unzipped, err := gzip.NewReader(in.r)
		if err != nil {
			return Stats{}, in.explain(err)
		}
		in = newInput(unzipped)
		in.compressed = true
	}
	head, err := in.r.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return Stats{}, in.explain(err)
	}

	d := newDissector(visit)
	switch {
	case isPcap(head):
		err = readPcap(in, d)
	case in.startsWith(pcapngMagic):
		err = readPcapng(in, d)
	case in.startsWith(ipfixMagic):
		err = readMessages(in, visit)
	default:
		head, _ = in.r.Peek(512) // a shorter file is named by what it has
		return Stats{}, fmt.Errorf("%w: it is %s", ErrFormat, kindOf(head))
	}
	d.finish()
	switch {
	case !errors.Is(err, io.EOF):
		return d.stats, in.explain(err)
	case d.stats.Frames > 0 && d.stats.UnsupportedFrames == d.stats.Frames:
		return d.stats, fmt.Errorf("%w %d: the frames must be Ethernet, Linux cooked, raw IP or BSD loopback", ErrLink, d.unsupported)
	}
	return d.stats, nil
}

// maxFrame is how much of a frame is read: libpcap's greatest snapshot length.
const maxFrame = 256 << 10

// input reads a file in parts, such as frames, and knows where it is.
type input struct {
	r          *bufio.Reader
	compressed bool
	buffer     []byte

	offset int64  // of the next octet
	part   string // what is being read
	start  int64  // the offset of that part
}

func newInput(r io.Reader) *input {
	return &input{r: bufio.NewReaderSize(r, 64<<10), part: "the file's header"}
}

func (in *input) startsWith(magic string) bool {
	head, _ := in.r.Peek(len(magic))
	return string(head) == magic
}

// begin starts a part, and returns io.EOF if the file ends in good order before it.
func (in *input) begin(part string) error {
	in.part, in.start = part, in.offset
	_, err := in.r.Peek(1)
	return err
}

// fill reads the next len(b) octets of the part.
func (in *input) fill(b []byte) error {
	n, err := io.ReadFull(in.r, b)
	return in.advance(int64(n), err)
}

func (in *input) skip(length int64) error {
	if length == 0 {
		return nil
	}
	return in.advance(io.CopyN(io.Discard, in.r, length))
}

func (in *input) advance(n int64, err error) error {
	in.offset += n
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// take reads length octets, and returns the first maxFrame of them. They are valid
// until the next call.
func (in *input) take(length int64) ([]byte, error) {
	kept := min(length, maxFrame)
	if int64(len(in.buffer)) < kept {
		in.buffer = make([]byte, min(2*kept, maxFrame))
	}
	if err := in.fill(in.buffer[:kept]); err != nil {
		return nil, err
	}
	return in.buffer[:kept:kept], in.skip(length - kept)
}

// explain adds to an error where in the file it arose.
func (in *input) explain(err error) error {
	place := fmt.Sprintf("%s, which starts at byte %d", in.part, in.start)
	if in.compressed {
		place += " (uncompressed)"
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: it ends at byte %d, in %s", ErrCutShort, in.offset, place)
	}
	if in.offset == 0 {
		return err
	}
	return fmt.Errorf("%w, in %s", err, place)
}
