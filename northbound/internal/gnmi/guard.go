package gnmi

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

type userKey struct{}

func userOf(ctx context.Context) string {
	name, _ := ctx.Value(userKey{}).(string)
	return name
}

// admit checks an RPC's credentials (Section 3.1), and returns its user's name.
func (s *Server) admit(ctx context.Context, method string) (string, error) {
	if strings.HasPrefix(method, "/grpc.health.") { // probes have no credentials
		return "", nil
	}
	first := func(key string) string { return cmp.Or(metadata.ValueFromIncomingContext(ctx, key)...) }
	var connection *tls.ConnectionState
	if p, ok := peer.FromContext(ctx); ok {
		if info, ok := p.AuthInfo.(credentials.TLSInfo); ok {
			connection = &info.State
		}
	}
	user, err := s.config.Users.Authenticate(ctx, first("username"), first("password"), connection)
	switch {
	case errors.Is(err, access.ErrDenied):
		return "", status.Error(codes.Unauthenticated, err.Error())
	case err != nil:
		return "", status.FromContextError(err).Err()
	case method != pb.GNMI_Set_FullMethodName, user.Role == config.ReadWrite:
	case user.Name != "":
		return user.Name, status.Errorf(codes.PermissionDenied, "user %s is read-only", user.Name)
	case !s.config.Loopback:
		return "", status.Error(codes.PermissionDenied, `off loopback, Set needs a user with the role read-write: add one under "users"`)
	}
	return user.Name, nil
}

func (s *Server) guardUnary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (response any, err error) {
	user, err := s.admit(ctx, info.FullMethod)
	if err == nil {
		response, err = handle(context.WithValue(ctx, userKey{}, user), request)
	}
	s.logRefusal(ctx, info.FullMethod, user, err)
	return response, err
}

func (s *Server) guardStream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	user, err := s.admit(stream.Context(), info.FullMethod)
	if err == nil {
		err = handle(server, stream)
	}
	s.logRefusal(stream.Context(), info.FullMethod, user, err)
	return err
}

// logRefusal logs at a capped rate. gnmic shows nothing when a stream is refused,
// so this may be the operator's only clue.
func (s *Server) logRefusal(ctx context.Context, method, user string, err error) {
	switch refusal := status.Convert(err); {
	case refusal.Code() == codes.OK, refusal.Code() == codes.Unavailable, ctx.Err() != nil:
	case refusal.Code() == codes.NotFound && method == pb.GNMI_Get_FullMethodName:
	case s.refusals.Allow():
		s.log.Warn("gNMI request refused", "rpc", method[strings.LastIndexByte(method, '/')+1:],
			"client", client(ctx), "user", user, "code", refusal.Code().String(), "error", fmt.Sprintf("%.1000s", refusal.Message()))
	}
}
