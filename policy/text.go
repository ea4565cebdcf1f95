package policy

import (
	"fmt"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// An endReason explains why an alert ends although its value has not recovered. It follows "because" in the text.
type endReason string

const (
	reasonDataStopped   endReason = "its data stopped, so whether it recovered is not known"
	reasonPolicyChanged endReason = "the policy was changed"
	reasonPolicyRemoved endReason = "the policy was removed"
)

// activeText returns the text of a pending or firing alert: what was measured, where, how much, and since when.
func (p *policy) activeText(s *rowState, result comparison) string {
	a := s.alert
	value := a.formatValue(a.Value)
	limit := strings.ToLower(p.rule.config.Condition) + " " + a.formatValue(a.Threshold)
	if p.usesBaseline && s.baseline.Ready {
		limit += " (the baseline is " + quantity.Format(s.baseline.Mean, a.Unit) + ")"
	}
	since := formatTime(a.ActiveAt)
	if result.breach {
		return fmt.Sprintf("%s is %s, %s since %s%s", a.Measurement, value, limit, since, a.FaultText)
	}
	return fmt.Sprintf("%s is %s, not yet clear after going %s at %s%s",
		a.Measurement, value, limit, since, a.FaultText)
}

// recoveredText returns the text of an alert that clears because its value has recovered.
func (a *alertState) recoveredText(now time.Time) string {
	return fmt.Sprintf("%s is back at %s after %s; the peak was %s",
		a.Measurement, a.formatValue(a.Value), a.duration(now), a.formatValue(a.Peak))
}

// absentText returns the text of an alert whose row has had no data for absent-for.
func (a *alertState) absentText(lastData time.Time) string {
	return fmt.Sprintf("%s has had no data since %s", a.Measurement, formatTime(lastData))
}

// dataReturnedText returns the text of an absent-for alert that clears because its row has data again.
func (a *alertState) dataReturnedText(now time.Time) string {
	return fmt.Sprintf("%s has data again, after an alert of %s", a.Measurement, a.duration(now))
}

// endedText returns the text of an alert that clears without recovery.
func (a *alertState) endedText(reason endReason, now time.Time) string {
	text := fmt.Sprintf("%s: the alert ends after %s because %s", a.Measurement, a.duration(now), reason)
	if a.Breached {
		text += fmt.Sprintf("; the last value was %s, and the peak %s", a.formatValue(a.Value), a.formatValue(a.Peak))
	}
	return text
}

// formatValue formats a value in the alert's unit.
func (a *alertState) formatValue(value int64) string {
	text := quantity.Format(float64(value), a.Unit)
	if a.IsIncrease {
		text += " a window"
	}
	return text
}

// duration returns how long the alert has been active, rounded for display.
func (a *alertState) duration(now time.Time) time.Duration {
	return prose.Duration(now.Sub(a.ActiveAt))
}

func formatTime(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") }
