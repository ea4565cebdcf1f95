package gnmi

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A Configurer holds the configuration that Set changes.
type Configurer interface {
	// Configure calls edit on a draft of the configuration. Unless edit fails, it
	// checks the result, stores it and puts it in force, as one step. Its own errors
	// wrap tree.ErrInvalid or tree.ErrReadOnly, unless the gateway is at fault.
	Configure(edit func(*candidate.Candidate) error) error
}

// An operation is one part of a SetRequest.
type operation struct {
	op    pb.UpdateResult_Operation
	path  *pb.Path
	value *pb.TypedValue
}

// operations returns them in the order in which they apply (Section 3.4).
func operations(request *pb.SetRequest) ([]operation, error) {
	var ops []operation
	for _, path := range request.GetDelete() {
		ops = append(ops, operation{op: pb.UpdateResult_DELETE, path: path})
	}
	add := func(op pb.UpdateResult_Operation, updates []*pb.Update) {
		for _, u := range updates {
			ops = append(ops, operation{op, u.GetPath(), u.GetVal()})
		}
	}
	add(pb.UpdateResult_REPLACE, request.GetReplace())
	add(pb.UpdateResult_UPDATE, request.GetUpdate())
	if len(ops) > 0 && len(request.GetUnionReplace()) > 0 {
		return nil, status.Error(codes.InvalidArgument, "union_replace cannot accompany other operations")
	}
	add(pb.UpdateResult_UNION_REPLACE, request.GetUnionReplace())
	if len(ops) > maxPaths {
		return nil, status.Errorf(codes.InvalidArgument, "the request has %d operations; the most is %d", len(ops), maxPaths)
	}
	return ops, nil
}

// Set changes policies and views, all or nothing (Section 3.4).
func (s *Server) Set(ctx context.Context, request *pb.SetRequest) (*pb.SetResponse, error) {
	for _, e := range request.GetExtension() {
		if err := refuseExtension(e); err != nil {
			return nil, err
		}
	}
	ops, err := operations(request)
	if err != nil {
		return nil, err
	}
	response := &pb.SetResponse{Prefix: request.GetPrefix()}
	var summary []string
	for _, o := range ops {
		response.Response = append(response.Response, &pb.UpdateResult{Op: o.op, Path: o.path})
		summary = append(summary, o.op.String()+" "+spell(request.GetPrefix(), o.path))
	}
	err = s.config.Configurer.Configure(func(d *candidate.Candidate) error {
		for i, o := range ops {
			if err := o.apply(d, request.GetPrefix()); err != nil {
				return status.Errorf(status.Code(err), "%s: %s", summary[i], status.Convert(err).Message())
			}
		}
		return nil
	})
	if _, isStatus := status.FromError(err); !isStatus {
		err = setStatus(err)
	}
	if err != nil {
		return nil, err
	}
	s.log.Info("gNMI Set", "client", client(ctx), "user", userOf(ctx), "operations", summary)
	response.Timestamp = time.Now().UnixNano()
	return response, nil
}

func (o *operation) apply(d *candidate.Candidate, prefix *pb.Path) error {
	path, _, err := join(prefix, o.path, codes.NotFound)
	if err != nil {
		return err
	}
	if o.op == pb.UpdateResult_DELETE {
		return setStatus(d.Delete(path))
	}
	value, err := asJSON(o.value)
	if err != nil {
		return err
	}
	if o.op == pb.UpdateResult_UPDATE {
		return setStatus(d.Update(path, value))
	}
	return setStatus(d.Replace(path, value))
}

// setStatus gives an error the code of Section 3.4.7.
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

// spell writes a path for people, at a length that suits a log.
func spell(prefix, path *pb.Path) string {
	text, err := ygot.PathToString(&pb.Path{Elem: slices.Concat(prefix.GetElem(), path.GetElem())})
	if err != nil {
		return "(a malformed path)"
	}
	return fmt.Sprintf("%.300s", text)
}
