package policy

import (
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// slowFlows is breached by a network's flows when one of their three links takes over 2 ms.
var slowFlows = slow(config.Thresholds{Warning: "4ms"})

func TestAnIncidentReplacesTheAlertsThatItExplains(t *testing.T) {
	n := newNetwork(t, slowFlows)
	n.learn()
	n.delays[link{2, 3}] = 5 * ms
	transitions := n.run(10)
	n.expect(sentTo(alert.AlertReceivers, transitions), "^firing slow", "^firing slow")
	incidents := sentTo(alert.IncidentReceivers, transitions)
	n.expect(incidents, "^firing LINK_DELAY")
	n.want("/alerts/alert[subject=r1,0.0.0.0/0,10.0.0.0/32]/state", "incident", incidents[0].Subject, "worst-hop", "2-3")
	n.expect(sentTo(alert.IncidentReceivers, n.engine.Firing()), "^firing LINK_DELAY")

	n.restart(slowFlows)
	transitions = n.run(5)
	n.delays[link{2, 3}] = ms
	transitions = append(transitions, n.run(10)...)
	n.expect(sentTo(alert.AlertReceivers, transitions), "^resolved slow", "^resolved slow")
	n.expect(sentTo(alert.IncidentReceivers, transitions), "^resolved LINK_DELAY")
}

func TestAnAlertIsSentWhenNoIncidentComes(t *testing.T) {
	n := newNetwork(t, slowFlows)
	n.learn()
	n.delays[link{3, 5}] = 5 * ms
	transitions := n.run(1)
	n.delays[link{3, 5}] = ms
	transitions = append(transitions, n.run(10)...)
	n.expect(sentTo(alert.AlertReceivers, transitions), "^firing slow", "^resolved slow")
	n.expect(sentTo(alert.IncidentReceivers, transitions), "^firing slow", "^resolved slow")
}

func TestAnAlertWithNoSignOfAnIncidentIsSentAtOnce(t *testing.T) {
	n := newNetwork(t, slowFlows)
	n.delays[link{3, 5}] = 5 * ms
	n.expect(sentTo(alert.IncidentReceivers, n.run(1)), "^firing slow: .*; link 3 → 5 adds most, 5 ms$")
	// The fault becomes part of the baseline, and the alert still names it.
	n.learn()
	n.want("/alerts/alert/state", "incident", absent, "worst-hop", "3-5")
}

func TestAnAlertThatOutlastsItsIncidentIsSent(t *testing.T) {
	n := newNetwork(t)
	n.settings.incidents.AcceptAfter = time.Minute
	n.restart(slowFlows)
	n.learn()
	n.delays[link{3, 5}] = 5 * ms
	n.expect(sentTo(alert.IncidentReceivers, n.run(100)), "^firing LINK_DELAY", "^resolved LINK_DELAY", "^firing slow")
	n.delays[link{3, 5}] = ms
	n.expect(sentTo(alert.IncidentReceivers, n.run(1)), "^resolved slow")
}

func TestASmallIncidentDoesNotExplainALargeRise(t *testing.T) {
	n := newNetwork(t, slowFlows)
	n.paths = n.paths[:1]
	n.learn()
	n.delays[link{1, 2}] = 1800 * time.Microsecond
	n.expect(n.run(5), "^firing LINK_DELAY")
	n.delays[link{3, 4}] = 80 * ms
	transitions := n.run(1)
	n.delays[link{3, 4}] = ms
	transitions = append(transitions, n.run(1)...)
	n.expect(sentTo(alert.IncidentReceivers, transitions), "^firing slow", "^resolved slow")
}
