// Package policy evaluates threshold policies on the published tree, and raises alerts.
//
// A policy selects one numeric leaf, and each matching row has its own alert. An alert is pending once the leaf
// breaches a threshold, fires when the breach has lasted long enough, and clears when the value recovers. A policy
// can also fire when a row stops receiving data. docs/alerts.md describes the settings and the states.
//
// Other programs supply policies in the YAML that they pass to gateway.New, or through gNMI Set. The exported
// functions of this package take internal types, and are for the gateway's own use.
package policy
