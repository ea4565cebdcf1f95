// Package model defines what the gateway measures, and turns those measurements into the
// rows of the published tree.
//
// # Observations
//
// Other programs use [Observation], [Exporter] and their parts. A southbound.Source decodes
// its own input, describes each record as an Observation, and passes the observations to
// southbound.Sink.Observe, with the Exporter that sent them.
//
// Fill in what the record has, and leave the rest zero. The documentation of each field
// says what the gateway publishes from it, and states its rules with the word "must". The
// sink drops an observation that breaks a rule, and counts it under the cause
// "bad-observation".
//
// # Recording
//
// [Model], [Recorder] and [Batch] are what the gateway's own sources use. Other programs do
// not need them, and they check none of the rules.
//
// Each source owns a Recorder, and records each message in a Batch. Updating a row that the
// recorder already has needs no allocation. When a window closes, the Model merges the
// statistics of all recorders and returns the rows that changed, as generated structs. So
// nothing that reads those rows can slow a recorder.
package model
