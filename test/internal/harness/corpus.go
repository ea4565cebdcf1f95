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

// Exports returns the IPFIX messages of a capture in the corpus, each with its sender.
func Exports(tb testing.TB, name string) (items []capture.Item) {
	tb.Helper()
	f, err := os.Open(testenv.Corpus(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	defer f.Close()
	_, err = capture.Read(f, func(item capture.Item) {
		if item.Kind == capture.Datagram || item.Kind == capture.StreamMessage {
			item.Data = slices.Clone(item.Data)
			items = append(items, item)
		}
	})
	if err != nil {
		tb.Fatal(err)
	}
	return items
}

// Recording returns the IPFIX messages of a capture in the corpus, without their senders.
func Recording(tb testing.TB, name string) (messages [][]byte) {
	tb.Helper()
	for _, item := range Exports(tb, name) {
		messages = append(messages, item.Data)
	}
	return messages
}

// Resend sends recorded messages to the gateway: datagrams over UDP, and the others over TCP. Each
// recorded exporter is replaced by a local address, counting up from first, which must be in
// 127.0.0.0/8. Each of its source ports gets a socket of its own. Resend returns the local addresses.
func (g *Gateway) Resend(tb testing.TB, first netip.Addr, items []capture.Item) (addresses []netip.Addr) {
	tb.Helper()
	type sender struct {
		kind capture.Kind
		from netip.AddrPort
	}
	localAddrs := map[netip.Addr]netip.Addr{} // by recorded exporter
	sockets := map[sender]net.Conn{}
	next := first
	for _, item := range items {
		exporter := item.From.Addr()
		if !localAddrs[exporter].IsValid() {
			localAddrs[exporter] = next
			addresses = append(addresses, next)
			next = next.Next()
		}
		s := sender{item.Kind, item.From}
		if sockets[s] == nil {
			var local net.Addr = &net.TCPAddr{IP: localAddrs[exporter].AsSlice()}
			if item.Kind == capture.Datagram {
				local = &net.UDPAddr{IP: localAddrs[exporter].AsSlice()}
			}
			sockets[s] = g.dialIPFIX(tb, local)
		}
		if _, err := sockets[s].Write(item.Data); err != nil {
			tb.Fatal(err)
		}
		// Send at most about 1 MB/s, which a socket buffer of the default size can absorb.
		time.Sleep(time.Millisecond + time.Duration(len(item.Data))*time.Microsecond)
	}
	return addresses
}
