package gnmi

import (
	"encoding/json"
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/value"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// valueToJSON converts a value in any supported encoding to JSON, so that one routine can
// check every encoding against the schema.
func valueToJSON(v *pb.TypedValue) (json.RawMessage, error) {
	switch typed := v.GetValue().(type) {
	case nil:
		return nil, status.Error(codes.InvalidArgument, "the value is missing")
	case *pb.TypedValue_JsonVal:
		return typed.JsonVal, nil
	case *pb.TypedValue_JsonIetfVal:
		return typed.JsonIetfVal, nil
	case *pb.TypedValue_AsciiVal, *pb.TypedValue_BytesVal, *pb.TypedValue_ProtoBytes, *pb.TypedValue_AnyVal:
		return nil, status.Error(codes.Unimplemented,
			"the value's encoding is not supported: use JSON, JSON_IETF or a scalar")
	}
	isLeafList := func(element *pb.TypedValue) bool { return element.GetLeaflistVal() != nil }
	if slices.ContainsFunc(v.GetLeaflistVal().GetElement(), isLeafList) {
		return nil, status.Error(codes.InvalidArgument, "a leaf-list cannot hold another")
	}
	scalar, err := value.ToScalar(v)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	text, err := json.Marshal(scalar)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	return text, nil
}
