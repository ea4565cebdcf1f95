//go:build linux

package main

import (
	"context"
	"net/netip"
	"sync/atomic"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
)

// target is the gNMI target name, which the reference server requires.
const target = "gateway"

// subscribe opens a subscription on a connection of its own, which is closed when ctx ends.
func subscribe(
	ctx context.Context, server netip.AddrPort, mode pb.SubscriptionList_Mode, path string,
) (grpc.ClientStream, error) {
	parsed, err := ygot.StringToStructuredPath(path)
	if err != nil {
		return nil, err
	}
	conn, err := grpc.NewClient(server.String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	codec := countingCodec{encoding.GetCodecV2("proto")}
	stream, err := pb.NewGNMIClient(conn).Subscribe(ctx, grpc.WaitForReady(true), grpc.ForceCodecV2(codec))
	if err != nil {
		return nil, err
	}
	list := &pb.SubscriptionList{
		Prefix:       &pb.Path{Target: target},
		Mode:         mode,
		Encoding:     pb.Encoding_PROTO,
		Subscription: []*pb.Subscription{{Path: parsed, Mode: pb.SubscriptionMode_ON_CHANGE}},
	}
	return stream, stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}})
}

// sumLeaves returns the sum of the unsigned leaves that a path selects.
func sumLeaves(ctx context.Context, server netip.AddrPort, path string) (float64, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := subscribe(ctx, server, pb.SubscriptionList_ONCE, path)
	if err != nil {
		return 0, err
	}
	var total float64
	for {
		var response pb.SubscribeResponse
		if err := stream.RecvMsg(&response); err != nil || response.GetSyncResponse() {
			return total, err
		}
		for _, u := range response.GetUpdate().GetUpdate() {
			total += float64(u.GetVal().GetUintVal())
		}
	}
}

// subscriberStats counts what a group of subscribers receives. The subscribers do not decode the
// responses: they share the machine with the server, and decoding would take most of its CPU.
type subscriberStats struct {
	leaves atomic.Int64
	syncs  atomic.Int64
	failed atomic.Int64 // subscriptions that ended before their context did
}

// addSubscriber streams /flows from server until ctx ends, and counts the responses in s.
func (s *subscriberStats) addSubscriber(ctx context.Context, server netip.AddrPort) error {
	stream, err := subscribe(ctx, server, pb.SubscriptionList_STREAM, "/flows")
	if err != nil {
		return err
	}
	go func() {
		for {
			if err := stream.RecvMsg(s); err != nil {
				break
			}
		}
		if ctx.Err() == nil {
			s.failed.Add(1)
		}
	}()
	return nil
}

// A countingCodec counts the leaves of a SubscribeResponse, without decoding them, when it is asked
// to unmarshal into a subscriberStats. It decodes into any other type as usual.
type countingCodec struct{ encoding.CodecV2 }

func (c countingCodec) Unmarshal(data mem.BufferSlice, v any) error {
	// Field numbers in gnmi.proto.
	const (
		responseUpdate     = 1
		notificationUpdate = 4
	)
	stats, ok := v.(*subscriberStats)
	if !ok {
		return c.CodecV2.Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer buffer.Free()
	field, _, tagLen := protowire.ConsumeTag(buffer.ReadOnlyData())
	if field != responseUpdate {
		stats.syncs.Add(1)
		return nil
	}
	notification, _ := protowire.ConsumeBytes(buffer.ReadOnlyData()[tagLen:])
	var leaves int64
	for len(notification) > 0 {
		field, _, n := protowire.ConsumeField(notification)
		if n < 0 {
			return protowire.ParseError(n)
		}
		if field == notificationUpdate {
			leaves++
		}
		notification = notification[n:]
	}
	stats.leaves.Add(leaves)
	return nil
}
