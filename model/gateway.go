package model

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var gatewayRow = schema.ListOf((*gen.Gateway)(nil)).Identify()

func (m *windows) publishGateway(edits []tree.Edit, w window, rows int) []tree.Edit {
	next := m.gateway
	if next.Created == nil {
		next = gen.Gateway{Version: &m.config.Version, Window: new(m.config.Window.String()), Created: w.start}
	}
	next.Rows = Some(uint64(rows)).or(next.Rows)
	next.OverflowedSamples = Some(m.overflowed).or(next.OverflowedSamples)
	next.SocketDrops = Some(m.Health.SocketDrops.Load()).or(next.SocketDrops)
	next.RefusedMessages = Some(m.Health.RefusedMessages.Load()).or(next.RefusedMessages)
	next.RefusedConnections = Some(m.Health.RefusedConnections.Load()).or(next.RefusedConnections)
	next.StorageFailures = Some(m.Health.StorageFailures.Load()).or(next.StorageFailures)
	next.StorageError = m.Health.StorageError.Load()
	if next == m.gateway { // a leaf that is no different keeps its pointer
		return edits
	}
	m.gateway = next
	return append(edits, tree.Edit{Identity: gatewayRow, Value: &next})
}
