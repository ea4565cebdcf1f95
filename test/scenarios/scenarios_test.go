package main

import (
	"testing"

	"github.com/ioam-gateway/ioam-gateway/test/internal/sim"
)

func TestScenarios(t *testing.T) {
	const seed = 1
	for i, scenario := range sim.Scenarios() {
		if i%stride != 0 {
			continue
		}
		t.Run(scenario.Name, func(t *testing.T) {
			t.Parallel()
			result := &trial{scenario: scenario, seed: seed}
			if err := result.run(); err != nil {
				t.Fatal(err)
			}
			if !result.verdict.isRight() {
				t.Error(result.details())
			}
		})
	}
}
