package ioam

import "encoding/binary"

// proofLen is the size of an option of POT Type 0 (RFC 9197 section 4.5.1).
const proofLen = 20

// ProofOfTransit is the proof-of-transit option of RFC 9197 section 4.5.
type ProofOfTransit struct {
	Namespace   uint16
	Type, Flags uint8
	// PacketID and Cumulative belong to Type 0, the only one defined.
	PacketID, Cumulative uint64
}

// ParseProofOfTransit decodes the data of a proof-of-transit option.
func ParseProofOfTransit(data []byte) (ProofOfTransit, error) {
	if len(data) < word {
		return ProofOfTransit{}, errShort("proof-of-transit", len(data), word)
	}
	p := ProofOfTransit{Namespace: binary.BigEndian.Uint16(data), Type: data[2], Flags: data[3]}
	if p.Type != 0 {
		return p, nil
	}
	if len(data) != proofLen {
		return ProofOfTransit{}, errSize("proof-of-transit", len(data), proofLen)
	}
	p.PacketID, p.Cumulative = binary.BigEndian.Uint64(data[4:]), binary.BigEndian.Uint64(data[12:])
	return p, nil
}

// Append appends the option's data to b.
func (p ProofOfTransit) Append(b []byte) []byte {
	b = append(binary.BigEndian.AppendUint16(b, p.Namespace), p.Type, p.Flags)
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, p.PacketID), p.Cumulative)
}
