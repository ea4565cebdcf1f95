package gnmi

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Limits on a path in a request.
const (
	maxPathDepth = 32
	maxKeyLength = 4096
	// maxTargetLength is small because every notification repeats the target.
	maxTargetLength = 256
)

// servedOrigins are the origins under which clients ask for the tree (Section 2.7).
var servedOrigins = []string{"", "openconfig", "rfc7951", schema.Module}

// joinPath validates a prefix and a path, and returns the full path and its origin (Sections
// 2.4.1 and 2.7). unknownCode is the RPC's status code for a path outside the schema.
func joinPath(prefix, path *pb.Path, unknownCode codes.Code) (elems []*pb.PathElem, origin string, err error) {
	switch {
	case prefix.GetOrigin() != "" && path.GetOrigin() != "":
		return nil, "", status.Error(codes.InvalidArgument, "the origin is given in both the prefix and a path")
	case len(prefix.GetTarget()) > maxTargetLength:
		return nil, "", status.Errorf(codes.InvalidArgument, "the target is longer than %d bytes", maxTargetLength)
	case usesDeprecatedElement(prefix), usesDeprecatedElement(path):
		return nil, "", status.Error(codes.InvalidArgument,
			`a path has only the deprecated "element" field: use "elem"`)
	}

	elems = slices.Concat(prefix.GetElem(), path.GetElem())
	origin = cmp.Or(prefix.GetOrigin(), path.GetOrigin())
	// gnmi_cli sends the origin of "openconfig:/flows" as the first element.
	if origin == "" && len(elems) > 0 {
		if name, ok := strings.CutSuffix(elems[0].GetName(), ":"); ok {
			origin = name
			elems = elems[1:]
		}
	}

	switch {
	case len(elems) > maxPathDepth:
		return nil, "", status.Errorf(codes.InvalidArgument,
			"a path has %d elements; the most is %d", len(elems), maxPathDepth)
	case slices.ContainsFunc(elems, func(elem *pb.PathElem) bool { return elem.GetName() == "" }):
		return nil, "", status.Error(codes.InvalidArgument, "a path has an element with no name")
	case slices.ContainsFunc(elems, hasLongKey):
		return nil, "", status.Errorf(codes.InvalidArgument, "a key is longer than %d bytes", maxKeyLength)
	case !slices.Contains(servedOrigins, origin):
		return nil, "", status.Errorf(unknownCode, "origin %.100q is not served: use one of %q", origin, servedOrigins)
	}
	return elems, origin, nil
}

// usesDeprecatedElement reports whether a path has "element" in place of "elem".
func usesDeprecatedElement(path *pb.Path) bool {
	//nolint:staticcheck // the deprecated field is read only to refuse it
	return len(path.GetElem()) == 0 && len(path.GetElement()) > 0
}

func hasLongKey(elem *pb.PathElem) bool {
	for _, value := range elem.GetKey() {
		if len(value) > maxKeyLength {
			return true
		}
	}
	return false
}

// pathString formats a prefix and a path for an error or a log line, and truncates a long one.
func pathString(prefix, path *pb.Path) string {
	text, err := ygot.PathToString(&pb.Path{Elem: slices.Concat(prefix.GetElem(), path.GetElem())})
	if err != nil {
		return "(a malformed path)"
	}
	return fmt.Sprintf("%.300s", text)
}
