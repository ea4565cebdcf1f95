package harness

import (
	"os"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

// RecordedStream returns the bytes that were sent to a TCP port in a capture in the corpus. The
// capture must have only one connection, and no retransmissions.
func RecordedStream(tb testing.TB, name string, port layers.TCPPort) (stream []byte) {
	tb.Helper()
	f, err := os.Open(testenv.Corpus(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	defer f.Close()
	reader, err := pcapgo.NewReader(f)
	if err != nil {
		tb.Fatal(err)
	}
	for p := range gopacket.NewPacketSource(reader, reader.LinkType()).Packets() {
		if tcp, ok := p.TransportLayer().(*layers.TCP); ok && tcp.DstPort == port {
			stream = append(stream, tcp.Payload...)
		}
	}
	return stream
}
