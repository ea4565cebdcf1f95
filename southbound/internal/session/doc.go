// Package session keeps what a Collecting Process must remember of its exporters
// (RFC 7011 section 8): templates, data that waits for them, sequence numbers and
// options data. All of it is bounded, and templates and options data can be stored.
package session
