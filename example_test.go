package gateway_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"

	gateway "github.com/ioam-gateway/ioam-gateway"
)

// This runs a gateway until the program cancels its context.
func Example() {
	const config = `listen: {ipfix: "127.0.0.1:0", gnmi: "127.0.0.1:0", http: "127.0.0.1:0"}`
	g, err := gateway.New(gateway.Options{Config: []byte(config), Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- g.Run(ctx) }()

	// Routers can now export to g.IPFIXAddr(), and collectors can subscribe at g.GNMIAddr().
	response, err := http.Get("http://" + g.HTTPAddr().String() + "/readyz")
	if err != nil {
		log.Fatal(err)
	}
	answer, _ := io.ReadAll(response.Body)
	_ = response.Body.Close()
	fmt.Printf("ready: %s", answer)

	stop()
	fmt.Println("stopped:", <-stopped)
	// Output:
	// ready: ok
	// stopped: <nil>
}
