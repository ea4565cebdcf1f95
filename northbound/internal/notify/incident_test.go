package notify

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

func incident(id string) alert.Transition {
	t := fires(id)
	t.Policy = "LINK_DELAY"
	t.Cause = "LINK_DELAY"
	t.Audience = alert.IncidentReceivers
	t.Labels = map[string]string{
		"alertname": t.Cause, "severity": "warning", "incident": id, "cause": t.Cause,
		"row": id, // for the test's receiver
	}
	return t
}

func firesFor(audience alert.Audience, subject string) alert.Transition {
	t := fires(subject)
	t.Audience = audience
	return t
}

func TestAudience(t *testing.T) {
	for incidents, want := range map[bool][]string{
		false: {"plain firing warning", "explained firing warning"},
		true:  {"plain firing warning", "late firing warning", "c0ffee firing warning"},
	} {
		synctest.Test(t, func(t *testing.T) {
			elsewhere := firesFor(alert.IncidentReceivers, "elsewhere")
			elsewhere.Receivers = []string{"another"}
			all := []alert.Transition{
				fires("plain"), firesFor(alert.AlertReceivers, "explained"), firesFor(alert.IncidentReceivers, "late"),
				elsewhere, incident("c0ffee"),
			}
			queued, refreshed := new(receiver), new(receiver)
			start(t, nil, config.Receiver{Type: config.Webhook, Incidents: incidents}, nil, queued).send(all...)
			start(t, nil, config.Receiver{Type: config.Alertmanager, Incidents: incidents}, all, refreshed)
			equal(t, "from the queue", queued.got(), want)
			equal(t, "from a refresh", refreshed.got(), want)
		})
	}
}

func TestQueuedIncidentOutlastsARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := must(state.Open(t.TempDir(), slog.New(slog.DiscardHandler)))
		defer store.Close()
		c := config.Receiver{Type: config.Webhook, Incidents: true}
		first := start(t, store, c, nil, downFor(time.Hour))
		first.send(incident("c0ffee"), firesFor(alert.AlertReceivers, "explained"))
		first.stop()

		to := new(receiver)
		second := start(t, store, c, nil, to)
		equal(t, "after the restart", to.got(), []string{"c0ffee firing warning"})
		second.stop()
	})
}

func TestWebhookGroupsIncidentsByCause(t *testing.T) {
	body := newWebhookBody("r", []alert.Transition{incident("c0ffee"), incident("decade")})
	equal(t, "group", body.GroupLabels, map[string]string{"alertname": "LINK_DELAY"})
	equal(t, "common labels", body.CommonLabels,
		map[string]string{"alertname": "LINK_DELAY", "cause": "LINK_DELAY", "severity": "warning"})
	equal(t, "second id", body.Alerts[1].Labels["incident"], "decade")
	if body.Alerts[0].Fingerprint == body.Alerts[1].Fingerprint {
		t.Error("two incidents have one fingerprint")
	}
}

func TestSyslogSaysWhatRaisedAMessage(t *testing.T) {
	for want, transition := range map[string]alert.Transition{
		`policy="slow" severity=warning fingerprint=`:                    fires("a"),
		"incident=c0ffee cause=LINK_DELAY severity=warning fingerprint=": incident("c0ffee"),
	} {
		transition.Text = routerText
		message := formatSyslog(&transition, 20, "host")
		if !syslogGrammar.MatchString(message) || !strings.Contains(message, "\ufeff"+want) {
			t.Errorf("got %q, want %s", message, want)
		}
	}
}
