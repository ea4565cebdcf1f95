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

// userKey is the context key of the user's name.
type userKey struct{}

// userOf returns the name of a unary RPC's user, or "" if there are no users.
func userOf(ctx context.Context) string {
	name, _ := ctx.Value(userKey{}).(string)
	return name
}

// interceptUnary authorizes and runs a unary RPC, and logs a refusal.
func (s *Server) interceptUnary(
	ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler,
) (any, error) {
	var response any
	user, err := s.authorize(ctx, info.FullMethod)
	if err == nil {
		response, err = handle(context.WithValue(ctx, userKey{}, user), request)
	}
	s.logRefusal(ctx, info.FullMethod, user, err)
	return response, err
}

// interceptStream authorizes and runs a streaming RPC, and logs a refusal.
func (s *Server) interceptStream(
	server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler,
) error {
	user, err := s.authorize(stream.Context(), info.FullMethod)
	if err == nil {
		err = handle(server, stream)
	}
	s.logRefusal(stream.Context(), info.FullMethod, user, err)
	return err
}

// authorize checks an RPC's credentials, and that its user may call method (Section 3.1).
// It returns the name of an authenticated user even with an error, for the log.
func (s *Server) authorize(ctx context.Context, method string) (string, error) {
	if strings.HasPrefix(method, "/grpc.health.") { // health probes have no credentials
		return "", nil
	}
	name := metadataValue(ctx, "username")
	password := metadataValue(ctx, "password")
	user, err := s.config.Users.Authenticate(ctx, name, password, tlsState(ctx))
	if errors.Is(err, access.ErrDenied) {
		return "", status.Error(codes.Unauthenticated, err.Error())
	}
	if err != nil {
		return "", status.FromContextError(err).Err()
	}

	if method != pb.GNMI_Set_FullMethodName || user.Role == config.ReadWrite {
		return user.Name, nil
	}
	if user.Name != "" {
		return user.Name, status.Errorf(codes.PermissionDenied, "user %s is read-only", user.Name)
	}
	// There are no users, so only a client on this machine may call Set.
	if !s.config.Loopback {
		return "", status.Error(codes.PermissionDenied,
			`off loopback, Set needs a user with the role read-write: add one under "users"`)
	}
	return "", nil
}

// logRefusal logs, at a capped rate, the error that ended an RPC. gnmic shows nothing when
// a stream is refused, so the log may be the operator's only clue.
func (s *Server) logRefusal(ctx context.Context, method, user string, err error) {
	result := status.Convert(err)
	code := result.Code()
	// Shutdown, a client that has left and a Get that finds no data are routine.
	routine := code == codes.OK || code == codes.Unavailable || ctx.Err() != nil ||
		(code == codes.NotFound && method == pb.GNMI_Get_FullMethodName)
	if routine || !s.refusalLogLimiter.Allow() {
		return
	}
	s.log.Warn("gNMI request refused",
		"rpc", method[strings.LastIndexByte(method, '/')+1:],
		"client", clientAddress(ctx),
		"user", user,
		"code", code.String(),
		"error", fmt.Sprintf("%.1000s", result.Message()))
}

// metadataValue returns the first value of key in an RPC's metadata that is not empty.
func metadataValue(ctx context.Context, key string) string {
	return cmp.Or(metadata.ValueFromIncomingContext(ctx, key)...)
}

// tlsState returns the state of an RPC's TLS connection, or nil for clear text.
func tlsState(ctx context.Context) *tls.ConnectionState {
	if client, ok := peer.FromContext(ctx); ok {
		if info, ok := client.AuthInfo.(credentials.TLSInfo); ok {
			return &info.State
		}
	}
	return nil
}

// clientAddress returns the address and port of an RPC's client, or "" if it is unknown.
func clientAddress(ctx context.Context) string {
	if client, ok := peer.FromContext(ctx); ok {
		return client.Addr.String()
	}
	return ""
}
