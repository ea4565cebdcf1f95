package harness

import (
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/capture"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

// Exports returns the messages of a file in the corpus, each with its sender.
func Exports(tb testing.TB, name string) (exports []capture.Item) {
	tb.Helper()
	f, err := os.Open(testenv.Corpus(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	defer f.Close()
	_, err = capture.Read(f, func(item capture.Item) {
		if item.Kind == capture.Datagram || item.Kind == capture.StreamMessage {
			item.Data = slices.Clone(item.Data)
			exports = append(exports, item)
		}
	})
	if err != nil {
		tb.Fatal(err)
	}
	return exports
}

// Recording returns the messages of a file in the corpus.
func Recording(tb testing.TB, name string) (messages [][]byte) {
	tb.Helper()
	for _, export := range Exports(tb, name) {
		messages = append(messages, export.Data)
	}
	return messages
}

// Resend sends exports to the gateway: datagrams over UDP, the others over TCP. Each
// exporter gets the next address from first on, which must be in 127.0.0.0/8, and
// each of its source ports a socket. It returns the addresses.
func (g *Gateway) Resend(tb testing.TB, first netip.Addr, exports []capture.Item) (addresses []netip.Addr) {
	tb.Helper()
	type sender struct {
		kind capture.Kind
		from netip.AddrPort
	}
	standIns, sockets := map[netip.Addr]netip.Addr{}, map[sender]net.Conn{}
	for _, export := range exports {
		exporter, s := export.From.Addr(), sender{export.Kind, export.From}
		if !standIns[exporter].IsValid() {
			standIns[exporter], addresses, first = first, append(addresses, first), first.Next()
		}
		if sockets[s] == nil {
			var local net.Addr = &net.TCPAddr{IP: standIns[exporter].AsSlice()}
			if export.Kind == capture.Datagram {
				local = &net.UDPAddr{IP: standIns[exporter].AsSlice()}
			}
			conn, err := (&net.Dialer{LocalAddr: local}).Dial(local.Network(), g.IPFIX)
			if err != nil {
				tb.Fatal(err)
			}
			tb.Cleanup(func() { _ = conn.Close() })
			sockets[s] = conn
		}
		if _, err := sockets[s].Write(export.Data); err != nil {
			tb.Fatal(err)
		}
		// About 1 MB/s at most, which a socket buffer of the default size can take.
		time.Sleep(time.Millisecond + time.Duration(len(export.Data))*time.Microsecond)
	}
	return addresses
}
