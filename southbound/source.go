// Package southbound turns what routers export into observations of the model.
//
// The gateway reads IPFIX, NetFlow v9 and IOAM by itself. To add a format that it cannot
// read, implement [Source] and pass it to gateway.New. The subpackages ipfix and ioam are
// the codecs, which work without a gateway.
//
// The functions of this package that take types internal to the module are for the
// gateway's own use.
package southbound

import "context"

// A Source receives measurements, and passes them to a sink.
type Source interface {
	// Run receives until ctx ends, and then returns nil or the context's error. What it
	// passes to the sink before it returns is published in the gateway's last window.
	//
	// Any other error stops the gateway. A source that has no more to read may return nil
	// early, and the gateway goes on.
	Run(ctx context.Context, sink *Sink) error
}
