package e2e

import (
	"bytes"
	"net"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// flowCapture writes a capture of UDP flows, over IPv4 and IPv6 by turns. octets
// counts from the IP header on.
func flowCapture(t *testing.T, flows int) (path string, packets, octets int) {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	check(w.WriteFileHeader(65535, layers.LinkTypeEthernet))
	start := time.Now().Add(-time.Minute)
	for flow := range flows {
		link := &layers.Ethernet{SrcMAC: net.HardwareAddr{2, 5: 1}, DstMAC: net.HardwareAddr{2, 5: 2}, EthernetType: layers.EthernetTypeIPv4}
		var ip gopacket.SerializableLayer = &layers.IPv4{
			Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{198, 51, 100, 1},
		}
		if flow%2 == 1 {
			link.EthernetType = layers.EthernetTypeIPv6
			ip = &layers.IPv6{
				Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("2001:db8::2"),
			}
		}
		for range 1 + flow%7 {
			// The payload is long enough that Ethernet adds no padding.
			b := gopacket.NewSerializeBuffer()
			check(gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true},
				link, ip, &layers.UDP{SrcPort: layers.UDPPort(10000 + flow), DstPort: 9}, make(gopacket.Payload, 20+packets%1000)))
			frame := b.Bytes()
			at := start.Add(time.Duration(packets) * time.Millisecond)
			check(w.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame))
			packets, octets = packets+1, octets+len(frame)-14
		}
	}
	return harness.File(t, "flows.pcap", file.String()), packets, octets
}

func TestSoftflowdGivesTheTotalsOfItsCapture(t *testing.T) {
	t.Parallel()
	const flows = 1000
	softflowd := testenv.Program(t, "softflowd")
	capture, packets, octets := flowCapture(t, flows)
	for name, export := range map[string]struct{ version, protocol string }{
		"IPFIX over UDP": {"10", "udp"}, "IPFIX over TCP": {"10", "tcp"}, "NetFlow v9": {"9", "udp"},
	} {
		t.Run(name, func(t *testing.T) {
			g, dir := harness.Serve(t, ""), t.TempDir()
			exporter := harness.Spawn(t, softflowd, "-d", "-6", "-r", capture, "-n", g.IPFIX, "-v", export.version, "-P", export.protocol,
				"-p", filepath.Join(dir, "pid"), "-c", "none")
			if code := exporter.Wait(); code != 0 {
				t.Fatalf("softflowd's exit code is %d", code)
			}
			g.Await(exporterCounters, "records", strconv.Itoa(flows), "packets", strconv.Itoa(packets), "octets", strconv.Itoa(octets),
				"malformed-messages", "0", "undecoded-sets", "0", "lost-records", "0")
		})
	}
}
