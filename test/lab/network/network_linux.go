package network

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os/exec"
	"strings"
)

const (
	// Nodes is the number of IOAM nodes. Their ids start at 1.
	Nodes = 5
	// IOAMNamespace is the Namespace-ID of the trace.
	IOAMNamespace = 123
	// Ingress is the interface on which a node receives.
	Ingress = "in"

	// senderID is the index of the sender's namespace, which comes before the first node.
	senderID = 0

	// Every link has the same two link-layer addresses.
	ingressMAC = "02:00:00:00:00:02"
	egressMAC  = "02:00:00:00:00:01"
)

// A Network is a lab that has been built.
type Network struct {
	// namespaces is indexed by senderID or a node's id.
	namespaces []Namespace
	remove     func() error
}

// New builds a network, which needs root. It lasts until Close, or until the
// process ends in any way.
func New() (*Network, error) {
	n := &Network{}
	unique := strings.ToLower(rand.Text()[:8])
	for id := range Nodes + 1 {
		n.namespaces = append(n.namespaces, Namespace(fmt.Sprintf("ioam-lab-%s-%d", unique, id)))
	}
	remove, err := deleteLater(n.namespaces)
	if err != nil {
		return nil, err
	}
	n.remove = remove
	if err := n.build(); err != nil {
		return nil, errors.Join(fmt.Errorf("build the lab: %w", err), n.Close())
	}
	return n, nil
}

// Close deletes the network.
func (n *Network) Close() error { return n.remove() }

// Node returns the network namespace of a node.
func (n *Network) Node(id int) Namespace { return n.namespaces[id] }

// build creates the namespaces, and links them in a row.
func (n *Network) build() error {
	for id, ns := range n.namespaces {
		if err := runCommand(exec.Command("ip", "netns", "add", string(ns))); err != nil {
			return err
		}
		if err := ns.sysctl("conf/all/forwarding=1", "conf/default/accept_dad=0"); err != nil {
			return err
		}
		if id == senderID {
			continue
		}
		if err := n.addNode(id); err != nil {
			return err
		}
	}
	return nil
}

// address returns the address of a node's ingress interface.
func address(id int) string { return fmt.Sprintf("2001:db8:%d::2", id) }

// addNode links a node to the one before it, and enables IOAM tracing on the node.
func (n *Network) addNode(id int) error {
	if err := n.namespaces[id-1].run("ip",
		fmt.Sprintf("link add out address %s type veth peer name %s address %s netns %s",
			egressMAC, Ingress, ingressMAC, n.namespaces[id]),
		fmt.Sprintf("address add 2001:db8:%d::1/64 dev out nodad", id),
		"link set out up",
		// A packet that waited for neighbour discovery would look like a slow link.
		fmt.Sprintf("neighbour add %s lladdr %s dev out nud permanent", address(id), ingressMAC),
		fmt.Sprintf("route add default via %s dev out", address(id)),
	); err != nil {
		return err
	}
	if err := n.namespaces[id].run("ip",
		fmt.Sprintf("address add %s/64 dev %s nodad", address(id), Ingress),
		"link set "+Ingress+" up",
		"link set lo up",
		fmt.Sprintf("ioam namespace add %d", IOAMNamespace),
	); err != nil {
		return err
	}
	return n.namespaces[id].sysctl(fmt.Sprintf("ioam6_id=%d", id), "conf/"+Ingress+"/ioam6_enabled=1")
}

// Congest puts a queue on the link that leaves a node. The queue drains more slowly
// than Send fills it, and holds 100 ms when it is full.
func (n *Network) Congest(from int) error {
	return n.namespaces[from].run("tc", "qdisc add dev out root tbf rate 256kbit burst 1600 limit 3200")
}

// Relieve removes the queue that Congest added.
func (n *Network) Relieve(from int) error {
	return n.namespaces[from].run("tc", "qdisc delete dev out root")
}
