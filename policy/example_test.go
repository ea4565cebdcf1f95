package policy_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"time"

	gateway "github.com/ioam-gateway/ioam-gateway"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// slowLink is a source of one packet that took 9 ms from node 1 to node 2.
type slowLink struct{}

func (slowLink) Run(_ context.Context, sink *southbound.Sink) error {
	trace := model.Trace{Namespace: 1, Hops: []model.Hop{
		{Node: model.Some[uint64](1), Time: model.Some[int64](0)},
		{Node: model.Some[uint64](2), Time: model.Some[int64](9e6)},
	}}
	sink.Observe(time.Now(), model.Exporter{Name: "r2"}, model.Observation{Traces: []model.Trace{trace}})
	return nil
}

// A program gives its policies to the gateway as YAML, and hears of alerts at a webhook.
func Example() {
	type notification struct {
		Alerts []struct{ Labels, Annotations map[string]string }
	}
	notifications := make(chan notification, 1)
	webhook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var n notification
		if err := json.NewDecoder(r.Body).Decode(&n); err == nil {
			notifications <- n
		}
	}))

	config := fmt.Sprintf(`
window: 50ms
listen: {ipfix: "127.0.0.1:0", gnmi: "127.0.0.1:0", http: "127.0.0.1:0"}
policies: [{name: slow-link, path: /links/link/delay/state/mean, warning: 5ms}]
receivers: [{name: pager, type: webhook, url: %q}]`, webhook.URL)
	g, err := gateway.New(gateway.Options{
		Config:  []byte(config),
		Sources: []southbound.Source{slowLink{}},
		Logger:  slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer webhook.Close()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() { _ = g.Run(ctx) }()

	alert := (<-notifications).Alerts[0]
	fmt.Println(alert.Labels["alertname"], alert.Labels["severity"], "on link", alert.Annotations["worst_hop"])
	// Output: slow-link warning on link 1-2
}
