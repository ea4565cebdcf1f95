package model

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

// TakeEvidence implements wiring.Windows.
func (w *windows) TakeEvidence() *evidence.Window {
	w.mu.Lock()
	defer w.mu.Unlock()
	taken := w.evidence
	w.evidence = nil
	return taken
}

// addSocketDrops counts the closing window's socket drops as lost exports. A dropped datagram's
// exporter is unknown, so the count goes to hubs in the entry of any exporter. A window with no
// exporter has no other evidence, and hubs get no count for it.
func (w *windows) addSocketDrops() {
	total := w.health.SocketDrops.Load()
	drops := total - w.socketDrops
	w.socketDrops = total
	if s := w.exporters.FirstDrained(); s != nil {
		s.socketDrops = drops
	} else {
		w.evidence.LostExports += drops
	}
}

// The remaining methods are the table.Reporter of one table each. They add a row's statistics
// to the evidence of the window that is closing.

func (w *windows) reportExporter(_ *table.Row[exporterKey, exporterStats, *gen.Exporter], s *exporterStats) {
	w.evidence.LostExports += s.LostRecords + s.socketDrops
}

func (w *windows) reportLink(r *table.Row[linkKey, linkStats, *gen.Link], s *linkStats) {
	if r.Key == catchAllLink || s.packets == 0 {
		return
	}
	w.evidence.Links = append(w.evidence.Links, evidence.Link{
		Namespace: r.Key.namespace, From: r.Key.from, To: r.Key.to, Packets: s.packets, Delay: s.delay.signed(),
	})
}

func (w *windows) reportNode(r *table.Row[nodeKey, nodeStats, *gen.Node], s *nodeStats) {
	delays := s.transitDelay.signed()
	if r.Key == catchAllNode || delays.Count == 0 {
		return
	}
	w.evidence.Nodes = append(w.evidence.Nodes, evidence.Node{
		Namespace: r.Key.namespace, ID: r.Key.id, TransitDelay: delays,
	})
}

func (w *windows) reportPath(r *table.Row[pathKey, pathStats, *gen.Path], s *pathStats) {
	if r.Key == catchAllPath || s.received == 0 {
		return
	}
	w.evidence.Paths = append(w.evidence.Paths, evidence.Path{
		Namespace: r.Key.namespace, Nodes: r.Key.nodes, Received: s.received, Lost: s.lost,
	})
}

func (w *windows) reportFlow(r *flowRow, s *flowStats) {
	if r.Key == catchAllFlow || s.lastSeen == 0 {
		return
	}
	flow := evidence.Flow{ID: r.Value.ID, Row: r.Value.Leaves}
	if s.ioam != nil {
		flow.Paths = s.ioam.paths.known(flow.Row.Paths)
		if lost := s.ioam.sequence.lost; lost.Valid {
			flow.Lost = lost.Value
		}
	}
	w.evidence.Flows = append(w.evidence.Flows, flow)
}
