package model

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

var gatewayID = schema.ListOf((*gen.Gateway)(nil)).Identify()

// publishGateway appends an edit for /gateway/state if any of its leaves has changed.
func (w *windows) publishGateway(edits []tree.Edit, window table.Window, numRows int) []tree.Edit {
	next := w.gateway
	if next.Created == nil {
		next = gen.Gateway{Version: &w.settings.Version, Window: new(w.settings.Window.String()), Created: window.Start}
	}
	next.Rows = Some(uint64(numRows)).leafOr(next.Rows)
	next.OverflowedSamples = Some(w.overflowed).leafOr(next.OverflowedSamples)
	next.SocketDrops = Some(w.health.SocketDrops.Load()).leafOr(next.SocketDrops)
	next.RefusedMessages = Some(w.health.RefusedMessages.Load()).leafOr(next.RefusedMessages)
	next.RefusedConnections = Some(w.health.RefusedConnections.Load()).leafOr(next.RefusedConnections)
	next.StorageFailures = Some(w.health.StorageFailures.Load()).leafOr(next.StorageFailures)
	next.StorageError = w.health.StorageError.Load()
	if next == w.gateway { // an unchanged leaf keeps its pointer
		return edits
	}
	w.gateway = next
	return append(edits, tree.Edit{Identity: gatewayID, Value: &next})
}
