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

// target is the name that the reference server insists on.
const target = "gateway"

// subscribe opens a subscription on a connection of its own, which ends with ctx.
func subscribe(ctx context.Context, server netip.AddrPort, mode pb.SubscriptionList_Mode, path string) (grpc.ClientStream, error) {
	parsed, err := ygot.StringToStructuredPath(path)
	if err != nil {
		return nil, err
	}
	conn, err := grpc.NewClient(server.String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	stream, err := pb.NewGNMIClient(conn).Subscribe(ctx, grpc.WaitForReady(true), grpc.ForceCodecV2(countingCodec{encoding.GetCodecV2("proto")}))
	if err != nil {
		return nil, err
	}
	return stream, stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: &pb.SubscriptionList{
		Prefix: &pb.Path{Target: target}, Mode: mode, Encoding: pb.Encoding_PROTO,
		Subscription: []*pb.Subscription{{Path: parsed, Mode: pb.SubscriptionMode_ON_CHANGE}},
	}}})
}

// sum adds up the leaves that a path selects.
func sum(ctx context.Context, server netip.AddrPort, path string) (total float64, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := subscribe(ctx, server, pb.SubscriptionList_ONCE, path)
	for err == nil {
		var response pb.SubscribeResponse
		if err = stream.RecvMsg(&response); response.GetSyncResponse() {
			break
		}
		for _, u := range response.GetUpdate().GetUpdate() {
			total += float64(u.GetVal().GetUintVal())
		}
	}
	return total, err
}

// A tally counts what subscribers receive. They do not decode it: they share the
// machine with the server, and would take most of it.
type tally struct{ leaves, syncs, failed atomic.Int64 }

// follow adds a subscriber to the flows.
func (t *tally) follow(ctx context.Context, server netip.AddrPort) error {
	stream, err := subscribe(ctx, server, pb.SubscriptionList_STREAM, "/flows")
	if err != nil {
		return err
	}
	go func() {
		for err := error(nil); err == nil; {
			err = stream.RecvMsg(t)
		}
		if ctx.Err() == nil {
			t.failed.Add(1)
		}
	}()
	return nil
}

type countingCodec struct{ encoding.CodecV2 }

func (c countingCodec) Unmarshal(data mem.BufferSlice, v any) error {
	t, ok := v.(*tally)
	if !ok {
		return c.CodecV2.Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer buffer.Free()
	const responseUpdate, notificationUpdate = 1, 4
	field, _, n := protowire.ConsumeTag(buffer.ReadOnlyData())
	if field != responseUpdate {
		t.syncs.Add(1)
		return nil
	}
	notification, _ := protowire.ConsumeBytes(buffer.ReadOnlyData()[n:])
	var leaves int64
	for ; len(notification) > 0; notification = notification[n:] {
		if field, _, n = protowire.ConsumeField(notification); n < 0 {
			return protowire.ParseError(n)
		} else if field == notificationUpdate {
			leaves++
		}
	}
	t.leaves.Add(leaves)
	return nil
}
