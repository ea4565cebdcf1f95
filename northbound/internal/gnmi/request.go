package gnmi

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Caps on a request.
const (
	maxPaths     = 256
	maxPathDepth = 32
	maxKey       = 4096
	// maxTarget bounds what every notification repeats.
	maxTarget = 256
)

// origins are the names under which clients ask for the tree (Section 2.7).
var origins = []string{"", "openconfig", "rfc7951", schema.Module}

// A query holds what the paths of one Get or Subscribe request share.
type query struct {
	prefix   *pb.Path
	encoding pb.Encoding
	depth    int
	// excluded says that use_models leaves our module out (Section 2.6).
	excluded bool
}

func newQuery(prefix *pb.Path, encoding pb.Encoding, models []*pb.ModelData, extensions []*gnmi_ext.Extension, paths int) (*query, error) {
	switch {
	case !slices.Contains(encodings, encoding):
		return nil, status.Errorf(codes.Unimplemented, "encoding %s is not supported: use one of %s", encoding, encodings)
	case paths > maxPaths:
		return nil, status.Errorf(codes.InvalidArgument, "the request has %d paths; the most is %d", paths, maxPaths)
	}
	q := &query{prefix: prefix, encoding: encoding}
	q.excluded = len(models) > 0 && !slices.ContainsFunc(models, func(m *pb.ModelData) bool { return m.GetName() == schema.Module })
	for _, e := range extensions {
		if e.GetDepth() != nil {
			q.depth = int(min(e.GetDepth().GetLevel(), maxPathDepth))
		} else if err := refuseExtension(e); err != nil {
			return nil, err
		}
	}
	return q, nil
}

// refuseExtension refuses those that would mislead the client if they were ignored.
func refuseExtension(e *gnmi_ext.Extension) error {
	switch {
	case e.GetDepth() != nil:
		return status.Error(codes.InvalidArgument, "the depth extension is for Get and Subscribe only")
	case e.GetHistory() != nil:
		return status.Error(codes.Unimplemented, "the history extension is not supported: the gateway keeps only the present")
	case e.GetCommit() != nil:
		return status.Error(codes.Unimplemented, "the commit extension is not supported: a Set is final")
	}
	return nil
}

// compile returns what one path selects, and the form in which to answer it.
func (q *query) compile(path *pb.Path) (match.Pattern, form, error) {
	elems, origin, err := join(q.prefix, path, codes.Unimplemented)
	if err != nil {
		return nil, form{}, err
	}
	pattern, err := match.CompileDepth(elems, q.depth)
	if err != nil {
		return nil, form{}, pathStatus(err, codes.Unimplemented)
	}
	if q.excluded {
		pattern = nil
	}
	f := form{encoding: q.encoding, origin: origin, target: q.prefix.GetTarget()}
	for _, elem := range elems {
		if name, ok := strings.CutPrefix(elem.GetName(), schema.Module+":"); ok {
			f.qualified += "/" + name + "/"
		}
	}
	return pattern, f, nil
}

// join returns the full path and its origin (Sections 2.4.1 and 2.7). unknown is
// the RPC's code for a path outside the schema.
func join(prefix, path *pb.Path, unknown codes.Code) (elems []*pb.PathElem, origin string, err error) {
	switch {
	case prefix.GetOrigin() != "" && path.GetOrigin() != "":
		return nil, "", status.Error(codes.InvalidArgument, "the origin is given in both the prefix and a path")
	case len(prefix.GetTarget()) > maxTarget:
		return nil, "", status.Errorf(codes.InvalidArgument, "the target is longer than %d bytes", maxTarget)
	}
	for _, p := range []*pb.Path{prefix, path} {
		//nolint:staticcheck // it is refused because it is deprecated
		if len(p.GetElem()) == 0 && len(p.GetElement()) > 0 {
			return nil, "", status.Error(codes.InvalidArgument, `a path has only the deprecated "element" field: use "elem"`)
		}
	}
	elems, origin = slices.Concat(prefix.GetElem(), path.GetElem()), cmp.Or(prefix.GetOrigin(), path.GetOrigin())
	// gnmi_cli sends "openconfig:/flows" with the origin as an element.
	if origin == "" && len(elems) > 0 && strings.HasSuffix(elems[0].GetName(), ":") {
		elems, origin = elems[1:], strings.TrimSuffix(elems[0].GetName(), ":")
	}
	switch {
	case len(elems) > maxPathDepth:
		return nil, "", status.Errorf(codes.InvalidArgument, "a path has %d elements; the most is %d", len(elems), maxPathDepth)
	case slices.ContainsFunc(elems, func(e *pb.PathElem) bool { return e.GetName() == "" }):
		return nil, "", status.Error(codes.InvalidArgument, "a path has an element with no name")
	case slices.ContainsFunc(elems, hasLongKey):
		return nil, "", status.Errorf(codes.InvalidArgument, "a key is longer than %d bytes", maxKey)
	case !slices.Contains(origins, origin):
		return nil, "", status.Errorf(unknown, "origin %.100q is not served: use one of %q", origin, origins)
	}
	return elems, origin, nil
}

func hasLongKey(elem *pb.PathElem) bool {
	for _, value := range elem.GetKey() {
		if len(value) > maxKey {
			return true
		}
	}
	return false
}

func pathStatus(err error, unknown codes.Code) error {
	if errors.Is(err, schema.ErrUnknownPath) {
		return status.Error(unknown, err.Error())
	}
	return status.Error(codes.InvalidArgument, err.Error())
}
