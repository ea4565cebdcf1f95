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

// maxGetSize is half of what gRPC clients accept by default.
const maxGetSize = 2 << 20

var dataTypes = map[pb.GetRequest_DataType]func(*schema.Leaf) bool{
	pb.GetRequest_ALL:    func(*schema.Leaf) bool { return true },
	pb.GetRequest_CONFIG: func(l *schema.Leaf) bool { return l.Config },
	pb.GetRequest_STATE:  func(l *schema.Leaf) bool { return !l.Config },
	// Operational data is the state that does not mirror configuration.
	pb.GetRequest_OPERATIONAL: func(l *schema.Leaf) bool {
		return !l.Config && l.List.Leaf("config/"+l.Path[len(l.Path)-1]) == nil
	},
}

// Get answers each path with one notification of its leaves, all from one
// snapshot (Section 3.3).
func (s *Server) Get(ctx context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
	release, err := s.gets.acquire(ctx)
	if err != nil {
		return nil, err
	}
	defer release()

	paths := request.GetPath()
	if len(paths) == 0 {
		paths = []*pb.Path{{}}
	}
	q, err := newQuery(request.GetPrefix(), request.GetEncoding(), request.GetUseModels(), request.GetExtension(), len(paths))
	if err != nil {
		return nil, err
	}
	ofType := dataTypes[request.GetType()]
	if ofType == nil {
		return nil, status.Errorf(codes.InvalidArgument, "data type %d is unknown", request.GetType())
	}
	patterns, forms := make([]match.Pattern, len(paths)), make([]form, len(paths))
	for i, path := range paths {
		if patterns[i], forms[i], err = q.compile(path); err != nil {
			return nil, err
		}
		patterns[i] = patterns[i].Filter(ofType)
	}

	rows, _ := s.tree.Snapshot(slices.Concat(patterns...))
	now := time.Now().UnixNano()
	slices.SortFunc(rows, schema.CompareRows)
	var b []byte
	for i, f := range forms {
		var notification int
		b, notification = begin(b, getNotification)
		b = f.appendHead(b, now, nil, nil)
		empty := len(b)
		for _, row := range rows {
			leaves, _ := schema.Diff(nil, row, patterns[i].Leaves(row.Identity))
			if leaves == 0 {
				continue
			}
			entry := f.appendElems(nil, row.List.Steps, row.Keys)
			if b = f.appendUpdates(b, entry, &notice{row: row, updates: leaves}); len(b) > maxGetSize {
				return nil, status.Error(codes.ResourceExhausted, "the answer is larger than 2 MiB: use Subscribe in mode ONCE, or a narrower path")
			}
		}
		if len(b) == empty {
			return nil, status.Errorf(codes.NotFound, "%s has no data", spell(request.GetPrefix(), paths[i]))
		}
		b = end(b, notification)
	}
	response := new(pb.GetResponse)
	response.ProtoReflect().SetUnknown(b)
	return response, nil
}
