package model

// A pathLoss counts the gaps in one transport flow's sequence numbers for the paths on which
// they arose. That path is known only if the packets on both sides of a gap took the same one.
type pathLoss struct {
	// highestPath is the path of the packet with the highest number, or nil if that is unknown.
	highestPath *pathCell
	// gapPath is the path for which a gap was last counted. Bit i of counted is set if the
	// highest number less i was counted as lost for that path.
	gapPath *pathCell
	counted uint64
}

// add counts a packet that arrived by path, which is nil if it is unknown.
func (l *pathLoss) add(packet arrival, path *pathCell) {
	if path != nil {
		path.Value.Stats.received++
	}
	switch {
	case packet.first:
		*l = pathLoss{highestPath: path}
	case packet.step > 0:
		l.counted <<= packet.step
		if packet.step > 1 && path != nil && path == l.highestPath {
			l.countGap(path, uint64(packet.step-1))
		}
		l.highestPath = path
	case l.counted>>-packet.step&1 != 0:
		// As for a flow, only a loss in the open window can be taken back.
		if stats := l.gapPath.Value.Stats; stats != nil && stats.lost > 0 {
			stats.lost--
		}
	}
}

// countGap counts as lost the n numbers before the highest.
func (l *pathLoss) countGap(path *pathCell, n uint64) {
	if path != l.gapPath {
		l.gapPath = path
		l.counted = 0
	}
	l.counted |= (1<<n - 1) << 1
	path.Value.Stats.lost += n
}

// takePath returns the path for which a packet's number in a namespace counts, or nil. That is
// the path of its trace in the namespace or, if it has none there, of its first trace. Each path
// is returned once, so that a packet with several numbers counts once.
func (b *Batch) takePath(p *queuedPacket, namespace uint16) *pathCell {
	if len(p.traces) == 0 {
		return nil
	}
	i := max(0, p.firstTraceIn(namespace))
	path := b.recorder.completePaths[i]
	b.recorder.completePaths[i] = nil
	return path
}
