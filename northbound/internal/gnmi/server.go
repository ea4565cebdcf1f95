// Package gnmi serves the published tree over gNMI. Comments cite sections of
// the gNMI specification, version 0.10.0.
//
// The package implements Subscribe itself. The server in openconfig/gnmi refuses a
// request with no target, which is what gnmic and gnmi_cli send, and ignores SAMPLE,
// heartbeats and the encoding.
//
// A Subscribe RPC has these parts. Its paths are sorted into groups, each with one
// schedule and one format. A subscriber reads the tree's commits into each group's backlog,
// and hands what is due to a sender, which encodes and sends it. Senders reuse each other's
// encoded notifications through the encodeCache.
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
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

const (
	// handshakeTimeout is how long a new connection may take to set up TLS and HTTP/2.
	handshakeTimeout = 10 * time.Second
	// drainTimeout is how long streams get to send their last updates at shutdown.
	drainTimeout = 2 * time.Second

	writeBufferSize         = 128 << 10
	maxHeaderListSize       = 16 << 10
	maxRequestSize          = 1 << 20
	maxConcurrentGets       = 64
	maxStreamsPerConnection = 1024

	// Any client can cause a refusal, so refusals are logged at a capped rate.
	refusalLogsPerSecond = 1
	refusalLogBurst      = 30
)

var supportedEncodings = []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF, pb.Encoding_PROTO}

// Config holds a server's settings and dependencies.
type Config struct {
	// Window is the sample interval of a subscription that asks for an interval of 0.
	Window time.Duration
	// MaxSubscriptions caps the Subscribe RPCs that are open at once.
	MaxSubscriptions int
	// TLS is nil for clear text.
	TLS   *tls.Config
	Users *access.Users
	// Loopback is true if only this machine can connect. If there are no users, Set is
	// allowed only on loopback.
	Loopback bool
	// Configurer applies Set. See setStatus for the codes that its errors get.
	Configurer wiring.Configurer
}

// A Server is a gNMI target.
type Server struct {
	pb.UnimplementedGNMIServer

	config            Config
	tree              *tree.Tree
	log               *slog.Logger
	refusalLogLimiter *rate.Limiter
	subscribeQuota    *quota
	getQuota          *quota
	cache             encodeCache
	// stopping is closed when shutdown begins.
	stopping chan struct{}
}

// NewServer returns a server for t. It starts nothing.
func NewServer(config Config, t *tree.Tree, log *slog.Logger) *Server {
	return &Server{
		config:            config,
		tree:              t,
		log:               log,
		refusalLogLimiter: rate.NewLimiter(refusalLogsPerSecond, refusalLogBurst),
		subscribeQuota:    newQuota("subscriptions", config.MaxSubscriptions),
		getQuota:          newQuota("Get requests", maxConcurrentGets),
		stopping:          make(chan struct{}),
	}
}

// newGRPCServer returns a gRPC server with the gNMI, reflection and health services.
func (s *Server) newGRPCServer() *grpc.Server {
	options := []grpc.ServerOption{
		grpc.WaitForHandlers(true),
		grpc.ForceServerCodecV2(passthroughCodec{encoding.GetCodecV2("proto")}),
		grpc.WriteBufferSize(writeBufferSize),
		grpc.UnaryInterceptor(s.interceptUnary),
		grpc.StreamInterceptor(s.interceptStream),
		grpc.MaxRecvMsgSize(maxRequestSize),
		grpc.MaxHeaderListSize(maxHeaderListSize),
		grpc.MaxConcurrentStreams(maxStreamsPerConnection),
		grpc.ConnectionTimeout(handshakeTimeout),
		// By default, gRPC disconnects a client that pings more than once in five minutes.
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
		// The server's own pings find dead clients, and keep NAT state alive.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, Timeout: stallTimeout}),
	}
	if s.config.TLS != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(s.config.TLS)))
	}
	server := grpc.NewServer(options...)
	pb.RegisterGNMIServer(server, s)
	reflection.Register(server)
	healthServer := health.NewServer()
	healthServer.SetServingStatus(pb.GNMI_ServiceDesc.ServiceName, healthpb.HealthCheckResponse_SERVING)
	healthpb.RegisterHealthServer(server, healthServer)
	return server
}

// Run serves on listener until ctx ends. Streams then get drainTimeout to send the changes
// that have been committed, and close.
func (s *Server) Run(ctx context.Context, listener net.Listener) error {
	server := s.newGRPCServer()
	serveErr := make(chan error, 1)
	go func() { serveErr <- server.Serve(listener) }()
	select {
	case err := <-serveErr:
		server.Stop()
		return fmt.Errorf("serve gNMI: %w", err)
	case <-ctx.Done():
	}
	close(s.stopping)
	deadline := time.AfterFunc(drainTimeout, server.Stop)
	defer deadline.Stop()
	server.GracefulStop()
	if err := <-serveErr; !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}

// Capabilities returns the YANG module, the encodings and the gNMI version (Section 3.2).
func (s *Server) Capabilities(_ context.Context, request *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	if err := checkExtensions(request.GetExtension()); err != nil {
		return nil, err
	}
	model := &pb.ModelData{Name: schema.Module, Organization: schema.Organization, Version: schema.Revision}
	return &pb.CapabilityResponse{
		SupportedModels:    []*pb.ModelData{model},
		SupportedEncodings: supportedEncodings,
		GNMIVersion:        protocolVersion(),
	}, nil
}

// protocolVersion returns the gNMI version that gnmi.proto declares as a file option.
func protocolVersion() string {
	file := new(pb.Path).ProtoReflect().Descriptor().ParentFile()
	version, _ := proto.GetExtension(file.Options(), pb.E_GnmiService).(string)
	return version
}
