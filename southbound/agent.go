package southbound

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/agent"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// agentSource receives the traces that ioam-agent reports over gRPC.
type agentSource struct {
	listener  net.Listener
	tlsConfig *tls.Config // nil for clear text
}

// openAgents binds the port of the gRPC service to which agents report.
func (s *sources) openAgents() error {
	listener, tlsConfig, err := s.options.Listeners.Listen(config.IOAMGRPC, "h2")
	if err != nil {
		return err
	}
	s.add(agentSource{listener: listener, tlsConfig: tlsConfig})
	return nil
}

// Run implements Source.
func (s agentSource) Run(ctx context.Context, sink *Sink) error {
	var options []grpc.ServerOption
	if s.tlsConfig != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(s.tlsConfig)))
	}
	handler := agent.Handler{
		Trace: func(now time.Time, from netip.Addr, trace *ioam.Trace) {
			sink.Trace(now, model.Exporter{Address: from}, trace)
		},
		Malformed: func(now time.Time, from netip.Addr, err error) {
			sink.Malformed(now, model.Exporter{Address: from}, causeBadReport, err)
		},
	}
	return agent.NewServer(handler, options...).Run(ctx, s.listener)
}
