// Outside is a program of another module. It runs a gateway with a source of its own, and
// prints the mean delay of the source's flow as gNMI gives it.
package main

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	gateway "github.com/ioam-gateway/ioam-gateway"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

const config = `{window: 50ms, listen: {ipfix: "127.0.0.1:0", gnmi: "127.0.0.1:0", http: "127.0.0.1:0"}}`

type source struct{}

func (source) Run(ctx context.Context, sink *southbound.Sink) error {
	sink.Observe(time.Now(), model.Exporter{Name: "mine"}, model.Observation{
		Source:      netip.MustParseAddr("192.0.2.1"),
		Destination: netip.MustParseAddr("192.0.2.2"),
		Packets:     model.Some[uint64](4),
		Delay:       model.Delay{Sum: model.Some(12 * time.Millisecond)},
	})
	<-ctx.Done()
	return nil
}

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	g, err := gateway.New(gateway.Options{Config: []byte(config), Sources: []southbound.Source{source{}}})
	if err != nil {
		return err
	}
	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	defer stop()
	stopped := make(chan error, 1)
	go func() { stopped <- g.Run(ctx) }()

	mean, err := firstUpdate(ctx, g.GNMIAddr().String(), "/flows/flow[exporter=mine]/delay/state/mean")
	if err != nil {
		return err
	}
	fmt.Println(mean.GetUintVal())
	stop()
	return <-stopped
}

func firstUpdate(ctx context.Context, address, path string) (*gnmi.TypedValue, error) {
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	stream, err := gnmi.NewGNMIClient(conn).Subscribe(ctx)
	if err != nil {
		return nil, err
	}
	list := &gnmi.SubscriptionList{
		Encoding:     gnmi.Encoding_PROTO,
		Subscription: []*gnmi.Subscription{{Path: ygot.MustStringToPath(path), Mode: gnmi.SubscriptionMode_ON_CHANGE}},
	}
	request := &gnmi.SubscribeRequest{Request: &gnmi.SubscribeRequest_Subscribe{Subscribe: list}}
	if err := stream.Send(request); err != nil {
		return nil, err
	}
	for {
		response, err := stream.Recv()
		if err != nil {
			return nil, err
		}
		if updates := response.GetUpdate().GetUpdate(); len(updates) > 0 {
			return updates[0].GetVal(), nil
		}
	}
}
