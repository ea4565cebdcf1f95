package sim

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// A capture writes the datagrams that reach the collector, in pcap format.
type capture struct {
	out    *bufio.Writer
	pcap   *pcapgo.Writer
	buffer gopacket.SerializeBuffer
	ip     layers.IPv4
	udp    layers.UDP
}

func newCapture(w io.Writer) (*capture, error) {
	const (
		bufferSize = 64 << 10
		snapLength = 65535
		ipfixPort  = 4739
	)
	c := &capture{
		out:    bufio.NewWriterSize(w, bufferSize),
		buffer: gopacket.NewSerializeBuffer(),
		ip:     layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, DstIP: net.IP{198, 51, 100, 1}},
		udp:    layers.UDP{SrcPort: 50000, DstPort: ipfixPort},
	}
	c.pcap = pcapgo.NewWriter(c.out)
	if err := c.pcap.WriteFileHeader(snapLength, layers.LinkTypeRaw); err != nil {
		return nil, fmt.Errorf("write the capture's header: %w", err)
	}
	return c, nil
}

// write adds a datagram. Its UDP checksum is 0, which means none (RFC 768).
func (c *capture) write(at time.Time, source netip.Addr, payload []byte) error {
	c.ip.SrcIP = source.AsSlice()
	c.ip.Id++
	options := gopacket.SerializeOptions{FixLengths: true}
	if err := gopacket.SerializeLayers(c.buffer, options, &c.udp, gopacket.Payload(payload)); err != nil {
		return fmt.Errorf("encode a UDP header: %w", err)
	}
	options.ComputeChecksums = true
	if err := c.ip.SerializeTo(c.buffer, options); err != nil {
		return fmt.Errorf("encode an IP header: %w", err)
	}
	frame := c.buffer.Bytes()
	return c.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame)
}

func (c *capture) flush() error { return c.out.Flush() }
