package postcard

// maxAssumedLost is how many of a leaf's last 64 cards are assumed lost on their way to the
// gateway, in a flow that loses no other cards. If more are missing, the packets were lost.
const maxAssumedLost = 3

// A leaf is a hop at which a shape ends. Its exporter's flow gets the trace and the sequence number.
type leaf struct {
	hop    int   // the index in the shape
	latest entry // the latest card, which gives the exporter and the flow if a later one is lost

	missing  history // packets that reached the hop before, and have no card of the leaf
	missedIn uint64  // the message of the previous packet if it was such a packet, or else 0
	highest  uint32  // the highest sequence number that was recorded
	recorded history // bit i is set if highest-i was recorded
}

// assumeArrived notes whether the leaf's card alone is missing from the end of a packet, and
// reports whether that packet probably arrived. Its cards look the same whether the last link
// lost the packet or the last card was lost. So the card is assumed lost unless that happens
// more often than to the flow's other cards, of which lostCards were lost.
func (l *leaf) assumeArrived(missing bool, message uint64, lostCards int) bool {
	// One lost message can explain consecutive packets whose other cards shared a message.
	l.missing.push(missing && message != l.missedIn)
	l.missedIn = 0
	if missing {
		l.missedIn = message
	}
	return missing && l.missing.count() <= maxAssumedLost+lostCards
}

// markRecorded notes a sequence number, and reports whether it is known to be new. A card that
// comes after the wait makes a second trace of its packet, which must not count as a duplicate.
func (l *leaf) markRecorded(sequence uint32) (isNew bool) {
	const historyLen = 64
	step := int64(int32(sequence - l.highest))
	switch {
	case l.recorded == 0, step <= -historyLen: // the first packet, or the sender has restarted
		isNew = l.recorded == 0
		l.highest = sequence
		l.recorded = 1
	case step > 0:
		isNew = true
		l.highest = sequence
		l.recorded = l.recorded<<step | 1
	default:
		isNew = l.recorded>>-step&1 == 0
		l.recorded |= 1 << -step
	}
	return isNew
}
