package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// MaxPolicies caps the policies of the file and of gNMI Set together.
const MaxPolicies = 1000

// Policies are the configured policies.
type Policies []Policy

// Validate refuses a repeated name.
func (p Policies) Validate() error {
	if len(p) > MaxPolicies {
		return fmt.Errorf("there are more than %d policies", MaxPolicies)
	}
	return unique(p, "name", func(c Policy) string { return c.Name })
}

// Policy is a policy as it is given. Its keys are the leaves of
// /policies/policy/config, and its JSON is a stored format.
type Policy struct {
	Name      string `yaml:"name"      json:"name"`
	Path      string `yaml:"path"      json:"path"`
	Condition string `yaml:"condition" json:"condition,omitempty"`
	Thresholds

	For             string `yaml:"for"              json:"for,omitempty"`
	KeepFiringFor   string `yaml:"keep-firing-for"  json:"keep-firing-for,omitempty"`
	MinSamples      uint64 `yaml:"min-samples"      json:"min-samples,omitempty"`
	BaselineWindows uint32 `yaml:"baseline-windows" json:"baseline-windows,omitempty"`
	AbsentFor       string `yaml:"absent-for"       json:"absent-for,omitempty"`
	AbsentSeverity  string `yaml:"absent-severity"  json:"absent-severity,omitempty"`
	ForgetAfter     string `yaml:"forget-after"     json:"forget-after,omitempty"`

	Overrides []Override        `yaml:"overrides" json:"overrides,omitempty"`
	Labels    map[string]string `yaml:"labels"    json:"labels,omitempty"`
	Receivers []string          `yaml:"receivers" json:"receivers,omitempty"`
}

// Thresholds say when a value is a breach. Each may be empty.
type Thresholds struct {
	Warning  string `yaml:"warning"  json:"warning,omitempty"`
	Critical string `yaml:"critical" json:"critical,omitempty"`
	Clear    string `yaml:"clear"    json:"clear,omitempty"`
}

// An Override gives the rows with certain keys other thresholds.
type Override struct {
	// Index is the override's key in the tree. In a file it is its place, from 1.
	Index uint32            `json:"index,omitempty"`
	Match map[string]string `yaml:"match" json:"match"`
	Thresholds
}

// WithDefaults returns the policy in one spelling, with the module's defaults.
func (c Policy) WithDefaults() Policy {
	c.Condition = strings.ToUpper(cmp.Or(c.Condition, "above"))
	c.AbsentSeverity = strings.ToUpper(cmp.Or(c.AbsentSeverity, "warning"))
	c.For, c.KeepFiringFor, c.ForgetAfter = cmp.Or(c.For, "0s"), cmp.Or(c.KeepFiringFor, "0s"), cmp.Or(c.ForgetAfter, "24h")
	c.MinSamples, c.BaselineWindows = cmp.Or(c.MinSamples, 1), cmp.Or(c.BaselineWindows, 60)
	c.Overrides = slices.Clone(c.Overrides)
	if !slices.ContainsFunc(c.Overrides, func(o Override) bool { return o.Index != 0 }) {
		for i := range c.Overrides {
			c.Overrides[i].Index = uint32(i + 1)
		}
	}
	return c
}

// Digest is the same for two policies if they are. It is stored with alerts, so a
// new field must be left out of the JSON while it has its default.
func (c Policy) Digest() string {
	text, _ := json.Marshal(c.WithDefaults()) // strings and numbers cannot fail
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:16])
}
