// Package prose describes flows, nodes and durations in an operator's terms, for the texts of
// alerts and incidents.
package prose

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Flow describes a row of /flows, such as "flow 192.0.2.1 → any at gva".
func Flow(id *schema.Identity) string {
	return fmt.Sprintf("flow %s → %s at %s",
		Prefix(id.Key("source")), Prefix(id.Key("destination")), id.Key("exporter"))
}

// Node returns a node's configured name, or else its id.
func Node(names config.NodeNames, namespace uint16, id uint64) string {
	if name := names[config.NodeID{Namespace: namespace, ID: id}]; name != "" {
		return name
	}
	return strconv.FormatUint(id, 10)
}

// Nodes formats a node-list such as "1-3-4". It replaces the id of each node that has a configured name.
func Nodes(names config.NodeNames, namespace uint16, nodeList string) string {
	nodes := strings.Split(nodeList, "-")
	for i, text := range nodes {
		if id, err := strconv.ParseUint(text, 10, 64); err == nil {
			nodes[i] = Node(names, namespace, id)
		}
	}
	return strings.Join(nodes, " → ")
}

// LargestLink returns a clause that names the link with the largest share of a delay.
func LargestLink(names config.NodeNames, namespace uint16, link string, nanoseconds float64) string {
	return fmt.Sprintf("link %s adds most, %s", Nodes(names, namespace, link), quantity.Format(nanoseconds, "ns"))
}

// Duration rounds a duration for display.
func Duration(d time.Duration) time.Duration {
	if d < time.Minute {
		return d.Round(10 * time.Millisecond)
	}
	return d.Round(time.Second)
}

// Parameter formats the key of a parameter, which is either a name or a numeric id.
func Parameter(key string) string {
	if _, err := strconv.Atoi(key); err == nil {
		return "parameter " + key
	}
	return key
}

// Prefix formats a prefix of length 0 as "any", and a host prefix as an address.
func Prefix(key string) string {
	switch prefix, err := netip.ParsePrefix(key); {
	case err == nil && prefix.Bits() == 0:
		return "any"
	case err == nil && prefix.IsSingleIP():
		return prefix.Addr().String()
	}
	return key
}
