package gnmi

import (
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

// maxPaths caps the paths of one request.
const maxPaths = 256

// A readRequest has the fields that a GetRequest and a SubscriptionList have in common.
type readRequest interface {
	GetPrefix() *pb.Path
	GetEncoding() pb.Encoding
	GetUseModels() []*pb.ModelData
}

// A query holds the settings that apply to every path of a Get or Subscribe request.
type query struct {
	prefix   *pb.Path
	encoding pb.Encoding
	// depth is the level of the depth extension, or 0 for no limit.
	depth int
	// moduleExcluded is true if use_models leaves out the gateway's module (Section 2.6).
	moduleExcluded bool
}

// newQuery validates a request that has pathCount paths, and returns its settings.
func newQuery(request readRequest, extensions []*gnmi_ext.Extension, pathCount int) (*query, error) {
	q := &query{prefix: request.GetPrefix(), encoding: request.GetEncoding()}
	if !slices.Contains(supportedEncodings, q.encoding) {
		return nil, status.Errorf(codes.Unimplemented,
			"encoding %s is not supported: use one of %s", q.encoding, supportedEncodings)
	}
	if pathCount > maxPaths {
		return nil, status.Errorf(codes.InvalidArgument,
			"the request has %d paths; the most is %d", pathCount, maxPaths)
	}
	if models := request.GetUseModels(); len(models) > 0 {
		isModule := func(model *pb.ModelData) bool { return model.GetName() == schema.Module }
		q.moduleExcluded = !slices.ContainsFunc(models, isModule)
	}
	for _, extension := range extensions {
		if depth := extension.GetDepth(); depth != nil {
			q.depth = int(min(depth.GetLevel(), maxPathDepth))
		} else if err := checkExtension(extension); err != nil {
			return nil, err
		}
	}
	return q, nil
}

// compile returns the leaves that a path selects, and the format of their notifications.
func (q *query) compile(path *pb.Path) (match.Pattern, format, error) {
	elems, origin, err := joinPath(q.prefix, path, codes.Unimplemented)
	if err != nil {
		return nil, format{}, err
	}
	pattern, err := match.CompileDepth(elems, q.depth)
	if errors.Is(err, schema.ErrUnknownPath) {
		return nil, format{}, status.Error(codes.Unimplemented, err.Error())
	}
	if err != nil {
		return nil, format{}, status.Error(codes.InvalidArgument, err.Error())
	}
	if q.moduleExcluded {
		pattern = nil
	}
	f := format{encoding: q.encoding, origin: origin, target: q.prefix.GetTarget()}
	for _, elem := range elems {
		if name, ok := strings.CutPrefix(elem.GetName(), schema.Module+":"); ok {
			f.qualified += "/" + name + "/"
		}
	}
	return pattern, f, nil
}

// checkExtensions returns the first error of checkExtension.
func checkExtensions(extensions []*gnmi_ext.Extension) error {
	for _, extension := range extensions {
		if err := checkExtension(extension); err != nil {
			return err
		}
	}
	return nil
}

// checkExtension returns an error if ignoring the extension would mislead the client.
func checkExtension(extension *gnmi_ext.Extension) error {
	switch {
	case extension.GetDepth() != nil:
		return status.Error(codes.InvalidArgument, "the depth extension is for Get and Subscribe only")
	case extension.GetHistory() != nil:
		return status.Error(codes.Unimplemented,
			"the history extension is not supported: the gateway keeps only the present")
	case extension.GetCommit() != nil:
		return status.Error(codes.Unimplemented, "the commit extension is not supported: a Set is final")
	}
	return nil
}
