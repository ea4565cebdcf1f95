// Package gnmi serves the published tree over gNMI. Comments cite sections of
// the gNMI specification, version 0.10.0.
//
// The Subscribe engine is our own: that of openconfig/gnmi refuses a request
// with no target, which is what gnmic and gnmi_cli send, and ignores the
// encoding.
package gnmi

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// drainTimeout is how long streams get to send their last updates at shutdown.
const drainTimeout = 2 * time.Second

var encodings = []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF, pb.Encoding_PROTO}

// A Server is a gNMI target.
type Server struct {
	pb.UnimplementedGNMIServer

	tree     *tree.Tree
	log      *slog.Logger
	stopping chan struct{}
}

// NewServer returns a target for t.
func NewServer(t *tree.Tree, log *slog.Logger) *Server {
	return &Server{tree: t, log: log, stopping: make(chan struct{})}
}

// Run serves until ctx ends. Streams then send what has been committed, and close.
func (s *Server) Run(ctx context.Context, l net.Listener) error {
	server := grpc.NewServer(grpc.WaitForHandlers(true))
	pb.RegisterGNMIServer(server, s)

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
func (s *Server) Capabilities(context.Context, *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	version, _ := proto.GetExtension(new(pb.Path).ProtoReflect().Descriptor().ParentFile().Options(), pb.E_GnmiService).(string)
	return &pb.CapabilityResponse{
		SupportedModels:    []*pb.ModelData{{Name: tree.Module, Organization: tree.Organization, Version: tree.Revision}},
		SupportedEncodings: encodings,
		GNMIVersion:        version,
	}, nil
}
