package southbound

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/listeners"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/transport"
)

func TestUDPProtocolNeedsOnlyADecoder(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	start := time.Now()
	c := config.Default()
	c.Listen.IPFIX = "127.0.0.1:0"
	log := slog.New(slog.DiscardHandler)
	set, err := listeners.NewSet(c, log)
	must(err)
	m := modeltest.New(c, start)
	options := wiring.SouthboundOptions{Config: c, Listeners: set, Health: new(wiring.Health), Log: log}
	opened, err := Open(options, m.Model, nil)
	must(err)

	// In the toy protocol, the only valid datagram is "ok", which is one record.
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	newToyDecoder := func(sink *Sink) transport.Handler {
		return func(now time.Time, from netip.AddrPort, msg []byte) {
			exporter := model.Exporter{Address: from.Addr()}
			if string(msg) == "ok" {
				sink.Observe(now, exporter, model.Observation{})
				return
			}
			sink.Malformed(now, exporter, "bad-toy", errors.New("not ok"))
			cancel() // the test sends this datagram last
		}
	}
	toy := transport.Protocol{Name: "Toy", Section: "toy"}
	open := opened.(*sources).udp(toy, "127.0.0.1:0", config.DefaultTransport(), newToyDecoder)
	must(open())
	listener := set.All()[1]
	if listener.Flag != "toy" {
		t.Errorf("the listener is named %q, want toy", listener.Flag)
	}

	conn, err := net.Dial("udp", listener.Address)
	must(err)
	defer conn.Close()
	for _, datagram := range []string{"ok", "ok", "bad"} {
		_, err := conn.Write([]byte(datagram))
		must(err)
	}
	must(opened.Run(ctx))

	published := tree.New()
	published.Commit(start, m.CloseWindow(time.Now()))
	treetest.Want(t, published, "/exporters/exporter/state/counters", "messages", "3", "records", "2", "malformed-messages", "1")
}
