package northbound_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"

	"github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	gateway "github.com/ioam-gateway/ioam-gateway"
)

// A program reads its gateway's tree as any collector does, over gNMI.
func Example() {
	g, err := gateway.New(gateway.Options{
		Config: []byte(`{window: 2s, listen: {ipfix: "127.0.0.1:0", gnmi: "127.0.0.1:0", http: "127.0.0.1:0"}}`),
		Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() { _ = g.Run(ctx) }()

	conn, err := grpc.NewClient(g.GNMIAddr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		log.Fatal(err)
	}
	response, err := gnmi.NewGNMIClient(conn).Get(ctx, &gnmi.GetRequest{
		Path:     []*gnmi.Path{ygot.MustStringToPath("/gateway/state/window")},
		Encoding: gnmi.Encoding_PROTO,
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(response.GetNotification()[0].GetUpdate()[0].GetVal().GetStringVal())
	_ = conn.Close()
	stop()
	// Output: 2s
}
