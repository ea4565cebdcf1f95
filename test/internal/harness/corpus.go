package harness

import (
	"bytes"
	"encoding/binary"
	"os"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

// Recording returns the messages of an IPFIX file, or the UDP payloads of a
// capture, in the corpus.
func Recording(tb testing.TB, name string) (messages [][]byte) {
	tb.Helper()
	b, err := os.ReadFile(testenv.Corpus(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	if strings.HasSuffix(name, ".ipfix") {
		for len(b) > 0 {
			length := binary.BigEndian.Uint16(b[2:])
			messages, b = append(messages, b[:length]), b[length:]
		}
		return messages
	}
	capture, err := pcapgo.NewReader(bytes.NewReader(b))
	if err != nil {
		tb.Fatal(err)
	}
	for p := range gopacket.NewPacketSource(capture, capture.LinkType()).Packets() {
		if udp, ok := p.TransportLayer().(*layers.UDP); ok {
			messages = append(messages, udp.Payload)
		}
	}
	return messages
}
