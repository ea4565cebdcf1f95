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

// Policies is the section "policies".
type Policies []Policy

// Validate rejects too many policies, and a repeated name.
func (list Policies) Validate() error {
	if len(list) > MaxPolicies {
		return fmt.Errorf("there are more than %d policies", MaxPolicies)
	}
	return checkUnique(list, "name", func(p Policy) string { return p.Name })
}

// A Policy is the definition of an alerting policy, as text; package policy parses and checks
// it. Its keys are the leaves of /policies/policy/config, and its JSON is a stored format.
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

// Thresholds holds the values at which an alert is raised and cleared. Each may be empty.
type Thresholds struct {
	Warning  string `yaml:"warning"  json:"warning,omitempty"`
	Critical string `yaml:"critical" json:"critical,omitempty"`
	Clear    string `yaml:"clear"    json:"clear,omitempty"`
}

// An Override replaces the thresholds for the rows whose keys match.
type Override struct {
	// Index is the override's key in the tree. The file cannot set it: WithDefaults
	// numbers the overrides in order, from 1.
	Index uint32            `json:"index,omitempty"`
	Match map[string]string `yaml:"match" json:"match"`
	Thresholds
}

// WithDefaults returns the policy in canonical form: with the defaults of the YANG module
// filled in, enumerations in upper case, and overrides numbered.
func (p Policy) WithDefaults() Policy {
	p.Condition = strings.ToUpper(cmp.Or(p.Condition, "above"))
	p.For = cmp.Or(p.For, "0s")
	p.KeepFiringFor = cmp.Or(p.KeepFiringFor, "0s")
	p.MinSamples = cmp.Or(p.MinSamples, 1)
	p.BaselineWindows = cmp.Or(p.BaselineWindows, 60)
	p.AbsentSeverity = strings.ToUpper(cmp.Or(p.AbsentSeverity, "warning"))
	p.ForgetAfter = cmp.Or(p.ForgetAfter, "24h")

	p.Overrides = slices.Clone(p.Overrides)
	numbered := slices.ContainsFunc(p.Overrides, func(o Override) bool { return o.Index != 0 })
	if !numbered {
		for i := range p.Overrides {
			p.Overrides[i].Index = uint32(i + 1)
		}
	}
	return p
}

// Digest returns a truncated SHA-256 of the policy's canonical JSON. The digest is stored with
// alerts, so a new field must be omitted from the JSON while it has its default.
func (p Policy) Digest() string {
	text, _ := json.Marshal(p.WithDefaults()) // strings and numbers cannot fail
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:16])
}
