package harness

import (
	"os"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

// RecordedStream returns what the client sent to a port, in a capture in the
// corpus that has one TCP connection and no retransmission.
func RecordedStream(tb testing.TB, name string, port layers.TCPPort) (stream []byte) {
	tb.Helper()
	f, err := os.Open(testenv.Corpus(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	defer f.Close()
	capture, err := pcapgo.NewReader(f)
	if err != nil {
		tb.Fatal(err)
	}
	for p := range gopacket.NewPacketSource(capture, capture.LinkType()).Packets() {
		if tcp, ok := p.TransportLayer().(*layers.TCP); ok && tcp.DstPort == port {
			stream = append(stream, tcp.Payload...)
		}
	}
	return stream
}
