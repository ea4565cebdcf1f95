package ioam

import "encoding/binary"

// Lengths of a proof-of-transit option (RFC 9197 sections 4.5 and 4.5.1), in octets.
const (
	proofHeaderLen = 4
	proofType0Len  = 20 // with the header
)

// ProofOfTransit is the proof-of-transit option of RFC 9197 section 4.5.
type ProofOfTransit struct {
	Namespace uint16
	Type      uint8 // IOAM POT-Type
	Flags     uint8
	// PacketID and Cumulative belong to Type 0, the only one defined.
	PacketID, Cumulative uint64
}

// ParseProofOfTransit decodes the data of a proof-of-transit option. For a Type other
// than 0, it decodes only the header.
func ParseProofOfTransit(data []byte) (ProofOfTransit, error) {
	if len(data) < proofHeaderLen {
		return ProofOfTransit{}, tooShortError("proof-of-transit", len(data), proofHeaderLen)
	}
	p := ProofOfTransit{Namespace: binary.BigEndian.Uint16(data), Type: data[2], Flags: data[3]}
	if p.Type != 0 {
		return p, nil
	}
	if len(data) != proofType0Len {
		return ProofOfTransit{}, wrongLengthError("proof-of-transit", len(data), proofType0Len)
	}
	p.PacketID = binary.BigEndian.Uint64(data[4:])
	p.Cumulative = binary.BigEndian.Uint64(data[12:])
	return p, nil
}

// Append appends the option's data to b, in the layout of Type 0.
func (p ProofOfTransit) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, p.Namespace)
	b = append(b, p.Type, p.Flags)
	b = binary.BigEndian.AppendUint64(b, p.PacketID)
	return binary.BigEndian.AppendUint64(b, p.Cumulative)
}
