package packet

import (
	"errors"
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// IPv6 option types (RFC 8200 section 4.2, RFC 9486 section 3). RFC 9486 assigns each
// IOAM option one of the two IOAM types, but senders mix them up, so both are accepted.
const (
	pad1          = 0x00
	padN          = 0x01
	ioamImmutable = 0x11
	ioamMutable   = 0x31
)

const (
	// optionPrefixLen covers the type and length octets of every IPv6 option but Pad1.
	optionPrefixLen = 2
	// ioamPrefixLen covers the reserved octet and the Option-Type before an IOAM option's data.
	ioamPrefixLen = 2
)

// collectOptions appends the complete IOAM options in b to p.Options. b is the options
// area of a hop-by-hop or destination options header. That area has areaLen octets, which
// is more than len(b) if the packet is truncated.
func (p *Packet) collectOptions(b []byte, areaLen int) (err error) {
	for offset := 0; offset+optionPrefixLen <= len(b); {
		optionType := b[offset]
		if optionType == pad1 {
			offset++
			continue
		}
		end := offset + optionPrefixLen + int(b[offset+1])
		if end > areaLen {
			return errors.Join(err,
				fmt.Errorf("%w: IPv6 option %#02x runs %d octets past its header", ErrHeader, optionType, end-areaLen))
		}
		if end > len(b) {
			break
		}
		if optionType == ioamMutable || optionType == ioamImmutable {
			if data := b[offset+optionPrefixLen : end]; len(data) >= ioamPrefixLen {
				p.Options = append(p.Options, ioam.Option{Type: ioam.OptionType(data[1]), Data: data[ioamPrefixLen:]})
			} else {
				err = errors.Join(err,
					fmt.Errorf("%w: IOAM option of %d octets has no Option-Type", ErrHeader, len(data)))
			}
		}
		offset = end
	}
	return err
}
