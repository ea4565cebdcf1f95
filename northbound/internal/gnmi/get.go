package gnmi

import (
	"context"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxGetSize caps a GetResponse at half of what gRPC clients accept by default.
const maxGetSize = 2 << 20

var errGetTooLarge = status.Error(codes.ResourceExhausted,
	"the answer is larger than 2 MiB: use Subscribe in mode ONCE, or a narrower path")

// dataTypeFilters reports, for each data type of Section 3.3.1, whether a leaf has that type.
var dataTypeFilters = map[pb.GetRequest_DataType]func(*schema.Leaf) bool{
	pb.GetRequest_ALL:    func(*schema.Leaf) bool { return true },
	pb.GetRequest_CONFIG: func(leaf *schema.Leaf) bool { return leaf.Config },
	pb.GetRequest_STATE:  func(leaf *schema.Leaf) bool { return !leaf.Config },
	// Operational data is the state that does not mirror configuration.
	pb.GetRequest_OPERATIONAL: func(leaf *schema.Leaf) bool {
		return !leaf.Config && leaf.List.Leaf("config/"+leaf.Path[len(leaf.Path)-1]) == nil
	},
}

// Get returns a notification for each path, with the leaves that the path selects. All come
// from one snapshot (Section 3.3).
func (s *Server) Get(ctx context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
	release, err := s.getQuota.acquire(ctx)
	if err != nil {
		return nil, err
	}
	defer release()

	paths := request.GetPath()
	if len(paths) == 0 {
		paths = []*pb.Path{{}} // the prefix itself
	}
	patterns, formats, err := compileGet(request, paths)
	if err != nil {
		return nil, err
	}

	rows, _ := s.tree.Snapshot(slices.Concat(patterns...))
	now := time.Now().UnixNano()
	slices.SortFunc(rows, schema.CompareRows)
	var b []byte
	for i, f := range formats {
		var start int
		b, start = beginField(b, getResponseNotification)
		// The notification spans rows, so each update has its row's path, and the prefix none.
		b = f.appendHeader(b, now, nil, nil)
		headerEnd := len(b)
		for _, row := range rows {
			leaves := presentLeaves(row, patterns[i])
			if leaves == 0 {
				continue
			}
			rowPath := f.appendElems(nil, row.List.Steps, row.Keys)
			b = f.appendUpdates(b, rowPath, &notification{row: row, updates: leaves})
			if len(b) > maxGetSize {
				return nil, errGetTooLarge
			}
		}
		if len(b) == headerEnd {
			return nil, status.Errorf(codes.NotFound, "%s has no data", pathString(request.GetPrefix(), paths[i]))
		}
		b = endField(b, start)
	}
	// proto.Marshal writes unknown fields as they are, so the client receives b.
	response := new(pb.GetResponse)
	response.ProtoReflect().SetUnknown(b)
	return response, nil
}

// compileGet returns, for each path, the leaves of the requested data type that it selects
// and the format of its notification.
func compileGet(request *pb.GetRequest, paths []*pb.Path) ([]match.Pattern, []format, error) {
	q, err := newQuery(request, request.GetExtension(), len(paths))
	if err != nil {
		return nil, nil, err
	}
	hasType := dataTypeFilters[request.GetType()]
	if hasType == nil {
		return nil, nil, status.Errorf(codes.InvalidArgument, "data type %d is unknown", request.GetType())
	}
	patterns := make([]match.Pattern, len(paths))
	formats := make([]format, len(paths))
	for i, path := range paths {
		pattern, f, err := q.compile(path)
		if err != nil {
			return nil, nil, err
		}
		patterns[i] = pattern.Filter(hasType)
		formats[i] = f
	}
	return patterns, formats, nil
}

// presentLeaves returns the leaves that pattern selects and that have a value in row.
func presentLeaves(row *schema.Row, pattern match.Pattern) schema.LeafSet {
	leaves, _ := schema.Diff(nil, row, pattern.Leaves(row.Identity))
	return leaves
}
