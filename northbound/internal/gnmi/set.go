package gnmi

import (
	"context"
	"errors"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Set changes policies and views. It applies all of a request or none of it (Section 3.4).
func (s *Server) Set(ctx context.Context, request *pb.SetRequest) (*pb.SetResponse, error) {
	if err := checkExtensions(request.GetExtension()); err != nil {
		return nil, err
	}
	operations, err := operationsOf(request)
	if err != nil {
		return nil, err
	}
	prefix := request.GetPrefix()
	response := &pb.SetResponse{Prefix: prefix}
	var descriptions []string
	for _, op := range operations {
		response.Response = append(response.Response, &pb.UpdateResult{Op: op.kind, Path: op.path})
		descriptions = append(descriptions, op.kind.String()+" "+pathString(prefix, op.path))
	}

	err = s.config.Configurer.Configure(func(c *candidate.Candidate) error {
		for i, op := range operations {
			if err := op.apply(c, prefix); err != nil {
				return status.Errorf(status.Code(err), "%s: %s", descriptions[i], status.Convert(err).Message())
			}
		}
		return nil
	})
	// An operation's error has a code already. One from validating or storing the result has none.
	if _, hasCode := status.FromError(err); !hasCode {
		err = setStatus(err)
	}
	if err != nil {
		return nil, err
	}
	s.log.Info("gNMI Set", "client", clientAddress(ctx), "user", userOf(ctx), "operations", descriptions)
	response.Timestamp = time.Now().UnixNano()
	return response, nil
}

// An operation is one delete, replace or update of a SetRequest.
type operation struct {
	kind  pb.UpdateResult_Operation
	path  *pb.Path
	value *pb.TypedValue // nil for a delete
}

// operationsOf returns a request's operations in the order in which they apply (Section 3.4).
func operationsOf(request *pb.SetRequest) ([]operation, error) {
	var operations []operation
	for _, path := range request.GetDelete() {
		operations = append(operations, operation{kind: pb.UpdateResult_DELETE, path: path})
	}
	add := func(kind pb.UpdateResult_Operation, updates []*pb.Update) {
		for _, update := range updates {
			operations = append(operations, operation{kind: kind, path: update.GetPath(), value: update.GetVal()})
		}
	}
	add(pb.UpdateResult_REPLACE, request.GetReplace())
	add(pb.UpdateResult_UPDATE, request.GetUpdate())
	if len(operations) > 0 && len(request.GetUnionReplace()) > 0 {
		return nil, status.Error(codes.InvalidArgument, "union_replace cannot accompany other operations")
	}
	add(pb.UpdateResult_UNION_REPLACE, request.GetUnionReplace())
	if len(operations) > maxPaths {
		return nil, status.Errorf(codes.InvalidArgument,
			"the request has %d operations; the most is %d", len(operations), maxPaths)
	}
	return operations, nil
}

// apply applies the operation to a candidate configuration. Its error is a gRPC status.
func (op *operation) apply(c *candidate.Candidate, prefix *pb.Path) error {
	path, _, err := joinPath(prefix, op.path, codes.NotFound)
	if err != nil {
		return err
	}
	if op.kind == pb.UpdateResult_DELETE {
		return setStatus(c.Delete(path))
	}
	value, err := valueToJSON(op.value)
	if err != nil {
		return err
	}
	if op.kind == pb.UpdateResult_UPDATE {
		return setStatus(c.Update(path, value))
	}
	return setStatus(c.Replace(path, value))
}

// setStatus converts an error of a candidate or of the Configurer to a status with the code of
// Section 3.4.7. An error that wraps none of the known ones is a failure of the gateway itself.
func setStatus(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, candidate.ErrTryAgain):
		return status.Error(codes.Unavailable, err.Error())
	case errors.Is(err, candidate.ErrReadOnly):
		return status.Error(codes.FailedPrecondition, err.Error())
	case errors.Is(err, candidate.ErrInvalid), errors.Is(err, match.ErrBadKey):
		return status.Error(codes.InvalidArgument, err.Error())
	case errors.Is(err, schema.ErrUnknownPath):
		return status.Error(codes.NotFound, err.Error())
	}
	return status.Error(codes.Internal, err.Error())
}
