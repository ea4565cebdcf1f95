package model

import (
	"math"
	"unicode/utf8"
	"unique"

	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// localName is the name of the exporter that is the gateway itself, for netlink and live capture.
const localName = "local"

// An exporterCodec encodes and decodes the exporter in a row's key, so that each exporter has
// one identity throughout a fleet.
type exporterCodec struct {
	// gatewayName is encoded in place of localName, which means something different on each
	// gateway.
	gatewayName string

	// named gives each decoded name one key, for up to limit names. Gateways can know a router
	// by different addresses, and rows that differed only in those would overwrite each other
	// in the tree.
	named map[string]exporterKey
	limit int
	// last and lastKey cache the latest decoded exporter, which consecutive entries often share.
	last    Exporter
	lastKey exporterKey
}

func newExporterCodec(limit int) *exporterCodec {
	return &exporterCodec{named: map[string]exporterKey{}, limit: limit}
}

// wire encodes or decodes an exporter's name and address. It marks the name as the partition
// key, or both if the name is empty.
func (ec *exporterCodec) wire(key *exporterKey, c *wire.Codec) {
	if c.Decoding() {
		*key = ec.decode(c)
	} else {
		ec.encode(key.Value(), c)
	}
}

func (ec *exporterCodec) encode(e Exporter, c *wire.Codec) {
	if e == (Exporter{Name: localName}) {
		e.Name = ec.gatewayName
	}
	c.BeginPartitionKey()
	c.Text(&e.Name)
	c.EndPartitionKey()

	var buf [32]byte
	address, _ := e.Address.AppendBinary(buf[:0]) // it never fails
	c.Bytes(address, math.MaxUint8)
	if e.Name == "" {
		c.EndPartitionKey() // extend the partition key over the address
	}
}

func (ec *exporterCodec) decode(c *wire.Codec) exporterKey {
	var e Exporter
	c.Text(&e.Name)
	err := e.Address.UnmarshalBinary(c.Bytes(nil, math.MaxUint8))
	c.Require(err == nil && e != Exporter{} && utf8.ValidString(e.Address.Zone()))
	if e != ec.last && !c.Failed() {
		ec.last = e
		ec.lastKey = ec.intern(e)
	}
	return ec.lastKey
}

// intern returns the key of a decoded exporter. A name keeps the address that it first came
// with. Past the limit, a new name has no address.
func (ec *exporterCodec) intern(e Exporter) exporterKey {
	if e.Name == "" {
		return unique.Make(e)
	}
	if key, ok := ec.named[e.Name]; ok {
		return key
	}
	if len(ec.named) >= ec.limit {
		return unique.Make(Exporter{Name: e.Name})
	}
	key := unique.Make(e)
	ec.named[e.Name] = key
	return key
}
