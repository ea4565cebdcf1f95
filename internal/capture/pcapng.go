package capture

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"time"
)

// Block types, options and sizes of draft-ietf-opsawg-pcapng.
const (
	interfaceBlock      = 1
	obsoletePacketBlock = 2
	simplePacketBlock   = 3
	enhancedPacketBlock = 6

	byteOrderMagic = 0x1A2B3C4D

	resolutionOption = 9  // if_tsresol
	offsetOption     = 14 // if_tsoffset

	blockFramingLen = 12 // the type, and the length before and after the body
	packetHeaderLen = 20
)

// maxInterfaces caps the interfaces of a section.
const maxInterfaces = 1 << 16

// A section is the state that a pcapng file's blocks are read with.
type section struct {
	order      binary.ByteOrder
	interfaces []captureInterface
	last       time.Time // serves a simple packet block, which has no time
}

type captureInterface struct {
	link      uint16
	snapLen   uint32
	perSecond uint64 // units of a timestamp
	offset    int64  // in seconds
}

// readPcapng reads blocks up to io.EOF. The first is a section header.
func readPcapng(in *input, d *dissector) error {
	var (
		s      section
		header [8]byte
	)
	for {
		if err := in.begin("a block"); err != nil {
			return err
		}
		if err := in.fill(header[:]); err != nil {
			return err
		}
		if string(header[:4]) == pcapngMagic {
			if err := s.open(in); err != nil {
				return err
			}
		}
		kind, length := s.order.Uint32(header[:]), s.order.Uint32(header[4:])
		if length < blockFramingLen || length%4 != 0 {
			return fmt.Errorf("%w: a length of %d", ErrDamaged, length)
		}
		body, err := in.take(int64(length) - blockFramingLen)
		if err != nil {
			return err
		}
		if err := in.fill(header[:4]); err != nil {
			return err
		}
		if again := s.order.Uint32(header[:]); again != length {
			return fmt.Errorf("%w: a length of %d at the start and %d at the end", ErrDamaged, length, again)
		}
		switch kind {
		case interfaceBlock:
			err = s.addInterface(body)
		case enhancedPacketBlock, obsoletePacketBlock:
			err = s.packet(d, kind, body)
		case simplePacketBlock:
			err = s.simplePacket(d, body)
		}
		if err != nil {
			return err
		}
	}
}

// open starts a section, whose byte-order magic comes next.
func (s *section) open(in *input) error {
	magic, err := in.r.Peek(4)
	switch {
	case err != nil:
		return in.advance(int64(len(magic)), err)
	case binary.LittleEndian.Uint32(magic) == byteOrderMagic:
		s.order = binary.LittleEndian
	case binary.BigEndian.Uint32(magic) == byteOrderMagic:
		s.order = binary.BigEndian
	default:
		return fmt.Errorf("%w: no byte-order magic", ErrDamaged)
	}
	s.interfaces, s.last = s.interfaces[:0], time.Unix(0, 0)
	return nil
}

func (s *section) addInterface(body []byte) error {
	if len(body) < 8 {
		return fmt.Errorf("%w: an interface description of %d bytes", ErrDamaged, len(body))
	}
	if len(s.interfaces) == maxInterfaces {
		return fmt.Errorf("%w: more than %d interfaces", ErrDamaged, maxInterfaces)
	}
	c := captureInterface{link: s.order.Uint16(body), snapLen: s.order.Uint32(body[4:]), perSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, length := s.order.Uint16(options), int(s.order.Uint16(options[2:]))
		value := options[4:min(4+length, len(options))]
		switch {
		case code == resolutionOption && len(value) == 1:
			if c.perSecond = unitsPerSecond(value[0]); c.perSecond == 0 {
				return fmt.Errorf("%w: a timestamp resolution of %#x", ErrDamaged, value[0])
			}
		case code == offsetOption && len(value) == 8:
			c.offset = int64(s.order.Uint64(value))
		}
		options = options[min(4+(length+3)&^3, len(options)):]
	}
	s.interfaces = append(s.interfaces, c)
	return nil
}

// unitsPerSecond reads a power of 10 or, with the top bit, of 2. It returns 0 for
// one beyond 64 bits.
func unitsPerSecond(resolution uint8) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution &^ 0x80)
	}
	if resolution > 19 {
		return 0
	}
	units := uint64(1)
	for range resolution {
		units *= 10
	}
	return units
}

func (c *captureInterface) time(units uint64) time.Time {
	high, low := bits.Mul64(units%c.perSecond, uint64(time.Second))
	ns, _ := bits.Div64(high, low, c.perSecond)
	return time.Unix(int64(units/c.perSecond)+c.offset, int64(ns))
}

func (s *section) packet(d *dissector, kind uint32, body []byte) error {
	if len(body) < packetHeaderLen {
		return fmt.Errorf("%w: a packet block of %d bytes", ErrDamaged, len(body))
	}
	id := s.order.Uint32(body)
	if kind == obsoletePacketBlock {
		id = uint32(s.order.Uint16(body))
	}
	if id >= uint32(len(s.interfaces)) {
		return fmt.Errorf("%w: interface %d has no description", ErrDamaged, id)
	}
	c, frame := &s.interfaces[id], body[packetHeaderLen:]
	s.last = c.time(uint64(s.order.Uint32(body[4:]))<<32 | uint64(s.order.Uint32(body[8:])))
	d.frame(s.last, c.link, frame[:min(s.order.Uint32(body[12:]), uint32(len(frame)))])
	return nil
}

func (s *section) simplePacket(d *dissector, body []byte) error {
	if len(body) < 4 || len(s.interfaces) == 0 {
		return fmt.Errorf("%w: a simple packet block without a length or an interface", ErrDamaged)
	}
	c, length := &s.interfaces[0], min(s.order.Uint32(body), uint32(len(body)-4))
	if c.snapLen != 0 {
		length = min(length, c.snapLen)
	}
	d.frame(s.last, c.link, body[4:4+length])
	return nil
}
