// Package gnmi serves the published tree over gNMI. Comments cite sections of
// the gNMI specification, version 0.10.0.
//
// The Subscribe engine is our own: that of openconfig/gnmi refuses a request
// with no target, which is what gnmic and gnmi_cli send, and ignores SAMPLE,
// heartbeats and the encoding.
package gnmi

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"golang.org/x/time/rate"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/encoding"
	_ "google.golang.org/grpc/encoding/gzip" // for clients that compress
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	"google.golang.org/protobuf/proto"

	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

const (
	// drainTimeout is how long streams get to send their last updates at shutdown.
	drainTimeout = 2 * time.Second

	maxRequestSize          = 1 << 20
	maxGets                 = 64
	maxStreamsPerConnection = 1024
)

var encodings = []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF, pb.Encoding_PROTO}

// Config holds a server's settings and what it depends on.
type Config struct {
	// Window is what a sample interval of 0 means.
	Window           time.Duration
	MaxSubscriptions int
	// TLS is nil for clear text.
	TLS   *tls.Config
	Users *access.Users
	// Loopback says that only this machine can connect. Where there are no users,
	// that is what allows Set.
	Loopback   bool
	Configurer Configurer
}

// A Server is a gNMI target.
type Server struct {
	pb.UnimplementedGNMIServer

	config              Config
	tree                *tree.Tree
	log                 *slog.Logger
	refusals            *rate.Limiter
	subscriptions, gets *quota
	memos               memos
	stopping            chan struct{}
}

// NewServer returns a target for t.
func NewServer(config Config, t *tree.Tree, log *slog.Logger) *Server {
	return &Server{
		config: config, tree: t, log: log, refusals: rate.NewLimiter(1, 30), stopping: make(chan struct{}),
		subscriptions: newQuota("subscriptions", config.MaxSubscriptions), gets: newQuota("Get requests", maxGets),
	}
}

func (s *Server) newGRPCServer() *grpc.Server {
	options := []grpc.ServerOption{
		grpc.WaitForHandlers(true),
		grpc.ForceServerCodecV2(wireCodec{encoding.GetCodecV2("proto")}),
		grpc.WriteBufferSize(128 << 10),
		grpc.UnaryInterceptor(s.guardUnary),
		grpc.StreamInterceptor(s.guardStream),
		grpc.MaxRecvMsgSize(maxRequestSize),
		grpc.MaxHeaderListSize(16 << 10),
		grpc.MaxConcurrentStreams(maxStreamsPerConnection),
		grpc.ConnectionTimeout(10 * time.Second),
		// gRPC's default hangs up on a client that pings more than once in five
		// minutes. Our own pings find dead clients, and keep NAT state alive.
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, Timeout: stallTimeout}),
	}
	if s.config.TLS != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(s.config.TLS)))
	}
	server := grpc.NewServer(options...)
	pb.RegisterGNMIServer(server, s)
	reflection.Register(server)
	probes := health.NewServer()
	probes.SetServingStatus(pb.GNMI_ServiceDesc.ServiceName, healthpb.HealthCheckResponse_SERVING)
	healthpb.RegisterHealthServer(server, probes)
	return server
}

// Run serves until ctx ends. Streams then send what has been committed, and close.
func (s *Server) Run(ctx context.Context, l net.Listener) error {
	server := s.newGRPCServer()
	served := make(chan error, 1)
	go func() { served <- server.Serve(l) }()
	select {
	case err := <-served:
		server.Stop()
		return fmt.Errorf("serve gNMI: %w", err)
	case <-ctx.Done():
	}
	close(s.stopping)
	force := time.AfterFunc(drainTimeout, server.Stop)
	defer force.Stop()
	server.GracefulStop()
	if err := <-served; !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}

// Capabilities lists the module and the encodings (Section 3.2).
func (s *Server) Capabilities(_ context.Context, request *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	for _, e := range request.GetExtension() {
		if err := refuseExtension(e); err != nil {
			return nil, err
		}
	}
	version, _ := proto.GetExtension(new(pb.Path).ProtoReflect().Descriptor().ParentFile().Options(), pb.E_GnmiService).(string)
	return &pb.CapabilityResponse{
		SupportedModels:    []*pb.ModelData{{Name: schema.Module, Organization: schema.Organization, Version: schema.Revision}},
		SupportedEncodings: encodings,
		GNMIVersion:        version,
	}, nil
}
