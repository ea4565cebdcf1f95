package policy

import (
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

// An alertStatus is a state of the alert state machine. Its values are stored.
type alertStatus string

const (
	pending alertStatus = "pending"
	firing  alertStatus = "firing"
	cleared alertStatus = "cleared"
)

// A severity is the value of an alert's level leaf. It is stored, and warning and critical equal the values of
// gen.E_IoamGateway_Severity.
type severity uint8

const (
	healthy severity = iota
	warning
	critical
)

// name returns "warning" or "critical".
func (s severity) name() string { return strings.ToLower(gen.E_IoamGateway_Severity(s).String()) }

// maxRounded bounds a threshold or a baseline before it is rounded to an int64, so that the conversion cannot overflow.
const maxRounded = 1 << 62

// An alertState holds everything that is needed to publish an alert and to resolve it, even after its policy has been
// removed. Its JSON is a stored format.
type alertState struct {
	Status alertStatus `json:"status"`
	// Severity keeps its last value when the alert clears.
	Severity severity `json:"level"`
	// Breached is true if a value raised the alert, and false if only absent-for did.
	Breached bool `json:"breached,omitempty"`
	// Absent is true while the row has had no data for absent-for or longer.
	Absent bool `json:"silent,omitempty"`

	// ActiveAt is when the alert became pending, and FiredAt when it began to fire.
	ActiveAt time.Time `json:"since"`
	FiredAt  time.Time `json:"fired,omitzero"`
	// ChangedAt is the time of the last notification, or ActiveAt if there has been none.
	ChangedAt time.Time `json:"changed"`
	// KeepFiringSince is when the value became clear. It is zero while the value is not clear.
	KeepFiringSince time.Time `json:"clear-since,omitzero"`

	// Value is the latest value, and Peak the worst. They and Threshold are valid only if Breached is true.
	Value     int64  `json:"value"`
	Peak      int64  `json:"peak"`
	Threshold int64  `json:"threshold"`
	Unit      string `json:"unit,omitempty"`
	// IsIncrease is true if the values are a counter's increase in one window.
	IsIncrease bool `json:"increase,omitempty"`

	// Node and Link locate the fault, if the row does.
	Node *uint64 `json:"node,omitempty"`
	Link *string `json:"link,omitempty"`

	// Incident is the id of the incident that explains the alert, or "".
	Incident string `json:"incident,omitempty"`
	// Withheld is true while the receivers of incidents have not been told of the firing alert.
	Withheld bool `json:"withheld,omitempty"`

	// Leaf is the path of the leaf, relative to the row.
	Leaf string `json:"leaf"`
	// Measurement and FaultText are parts of Text, as formatter.measurement and recordFault make them.
	Measurement string `json:"what"`
	FaultText   string `json:"blame,omitempty"`
	Text        string `json:"text"`

	// Labels and Receivers are copied from the policy.
	Labels    map[string]string `json:"labels,omitempty"`
	Receivers []string          `json:"receivers,omitempty"`
}
