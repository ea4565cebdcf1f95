// Package session keeps the state that a Collecting Process needs for each exporter
// (RFC 7011 section 8): templates, data sets that wait for a template, sequence numbers
// and options data.
//
// A [Table] maps each address to an [Exporter]. An Exporter has one session for each [Key].
// Templates and sequence numbers belong to a session; options data belongs to the Exporter.
// All of this state has size limits. A [Persister] saves templates and options data, so that
// they survive a restart.
package session
