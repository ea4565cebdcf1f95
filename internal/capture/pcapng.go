package capture

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"time"
)

// Block types of draft-ietf-opsawg-pcapng. The type of a section header is pcapngMagic.
const (
	interfaceBlock      = 1
	obsoletePacketBlock = 2
	simplePacketBlock   = 3
	enhancedPacketBlock = 6
)

// byteOrderMagic starts the body of a section header, in the section's byte order.
const byteOrderMagic = 0x1A2B3C4D

// Options of an interface description.
const (
	resolutionOption = 9  // if_tsresol
	offsetOption     = 14 // if_tsoffset

	defaultUnitsPerSecond = 1e6
	binaryResolutionBit   = 0x80 // makes if_tsresol a power of 2, not of 10
	maxDecimalResolution  = 19   // 10^19 is the greatest power of 10 that fits in 64 bits
)

// Lengths of the parts of a block, in octets.
const (
	blockHeaderLen  = 8 // the type and the length
	blockTrailerLen = 4 // the length again
	blockAlignment  = 4 // of blocks and options

	byteOrderMagicLen     = 4
	interfaceHeaderLen    = 8
	optionHeaderLen       = 4
	packetHeaderLen       = 20 // in an enhanced or obsolete packet block
	simplePacketHeaderLen = 4
)

// maxInterfaces limits the interfaces of a section.
const maxInterfaces = 1 << 16

// A section holds the state needed to decode the blocks after a section header.
type section struct {
	order      binary.ByteOrder
	interfaces []captureInterface
	// lastTime is the latest packet's timestamp. Simple packet blocks, which have none, use it.
	lastTime time.Time
}

// A captureInterface is a decoded interface description block.
type captureInterface struct {
	linkType       uint16
	snapLen        uint32 // 0 for no limit
	unitsPerSecond uint64 // the resolution of timestamps
	offsetSeconds  int64  // added to timestamps
}

// readPcapng passes the frames of a pcapng file to d. The file must start with a section
// header. It returns io.EOF if the file ends cleanly.
func readPcapng(file *fileReader, d *dissector) error {
	var s section
	header := make([]byte, blockHeaderLen)
	trailer := make([]byte, blockTrailerLen)
	for {
		if err := file.beginPart("a block"); err != nil {
			return err
		}
		if err := file.readFull(header); err != nil {
			return err
		}
		if string(header[:len(pcapngMagic)]) == pcapngMagic {
			if err := s.reset(file); err != nil {
				return err
			}
		}
		blockType := s.order.Uint32(header)
		length := s.order.Uint32(header[4:])
		if length < blockHeaderLen+blockTrailerLen || length%blockAlignment != 0 {
			return fmt.Errorf("%w: a length of %d", ErrDamaged, length)
		}
		body, err := file.readBody(int64(length) - blockHeaderLen - blockTrailerLen)
		if err != nil {
			return err
		}
		if err := file.readFull(trailer); err != nil {
			return err
		}
		if trailerLength := s.order.Uint32(trailer); trailerLength != length {
			return fmt.Errorf("%w: a length of %d at the start and %d at the end", ErrDamaged, length, trailerLength)
		}
		switch blockType {
		case interfaceBlock:
			err = s.addInterface(body)
		case enhancedPacketBlock, obsoletePacketBlock:
			err = s.handlePacket(d, blockType, body)
		case simplePacketBlock:
			err = s.handleSimplePacket(d, body)
		}
		if err != nil {
			return err
		}
	}
}

// reset starts a new section. It peeks at the byte-order magic, which is next in the file.
func (s *section) reset(file *fileReader) error {
	magic, err := file.r.Peek(byteOrderMagicLen)
	switch {
	case err != nil:
		return file.advance(int64(len(magic)), err)
	case binary.LittleEndian.Uint32(magic) == byteOrderMagic:
		s.order = binary.LittleEndian
	case binary.BigEndian.Uint32(magic) == byteOrderMagic:
		s.order = binary.BigEndian
	default:
		return fmt.Errorf("%w: no byte-order magic", ErrDamaged)
	}
	s.interfaces = s.interfaces[:0]
	s.lastTime = time.Unix(0, 0)
	return nil
}

// addInterface decodes the body of an interface description block.
func (s *section) addInterface(body []byte) error {
	if len(body) < interfaceHeaderLen {
		return fmt.Errorf("%w: an interface description of %d bytes", ErrDamaged, len(body))
	}
	if len(s.interfaces) == maxInterfaces {
		return fmt.Errorf("%w: more than %d interfaces", ErrDamaged, maxInterfaces)
	}
	iface := captureInterface{
		linkType:       s.order.Uint16(body),
		snapLen:        s.order.Uint32(body[4:]),
		unitsPerSecond: defaultUnitsPerSecond,
	}
	for options := body[interfaceHeaderLen:]; len(options) >= optionHeaderLen; {
		code := s.order.Uint16(options)
		length := int(s.order.Uint16(options[2:]))
		value := options[optionHeaderLen:min(optionHeaderLen+length, len(options))]
		switch {
		case code == resolutionOption && len(value) == 1:
			iface.unitsPerSecond = decodeResolution(value[0])
			if iface.unitsPerSecond == 0 {
				return fmt.Errorf("%w: a timestamp resolution of %#x", ErrDamaged, value[0])
			}
		case code == offsetOption && len(value) == 8:
			iface.offsetSeconds = int64(s.order.Uint64(value))
		}
		paddedLen := (length + blockAlignment - 1) &^ (blockAlignment - 1)
		options = options[min(optionHeaderLen+paddedLen, len(options)):]
	}
	s.interfaces = append(s.interfaces, iface)
	return nil
}

// decodeResolution converts an if_tsresol value to units per second. It returns 0 if the
// result does not fit in 64 bits.
func decodeResolution(resolution uint8) uint64 {
	if resolution&binaryResolutionBit != 0 {
		return 1 << (resolution &^ binaryResolutionBit)
	}
	if resolution > maxDecimalResolution {
		return 0
	}
	units := uint64(1)
	for range resolution {
		units *= 10
	}
	return units
}

// time converts a timestamp in the interface's units.
func (c *captureInterface) time(timestamp uint64) time.Time {
	// At a fine resolution, the fraction times 10^9 needs more than 64 bits.
	high, low := bits.Mul64(timestamp%c.unitsPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, c.unitsPerSecond)
	return time.Unix(int64(timestamp/c.unitsPerSecond)+c.offsetSeconds, int64(nanoseconds))
}

// handlePacket passes the frame in an enhanced or obsolete packet block to d.
func (s *section) handlePacket(d *dissector, blockType uint32, body []byte) error {
	if len(body) < packetHeaderLen {
		return fmt.Errorf("%w: a packet block of %d bytes", ErrDamaged, len(body))
	}
	id := s.order.Uint32(body)
	if blockType == obsoletePacketBlock {
		id = uint32(s.order.Uint16(body))
	}
	if id >= uint32(len(s.interfaces)) {
		return fmt.Errorf("%w: interface %d has no description", ErrDamaged, id)
	}
	iface := &s.interfaces[id]
	timestamp := uint64(s.order.Uint32(body[4:]))<<32 | uint64(s.order.Uint32(body[8:]))
	s.lastTime = iface.time(timestamp)

	data := body[packetHeaderLen:]
	capturedLen := min(s.order.Uint32(body[12:]), uint32(len(data)))
	d.handleFrame(s.lastTime, iface.linkType, data[:capturedLen])
	return nil
}

// handleSimplePacket passes the frame in a simple packet block to d. Such a block belongs
// to the first interface, and gives only the frame's original length.
func (s *section) handleSimplePacket(d *dissector, body []byte) error {
	if len(body) < simplePacketHeaderLen || len(s.interfaces) == 0 {
		return fmt.Errorf("%w: a simple packet block without a length or an interface", ErrDamaged)
	}
	iface := &s.interfaces[0]
	data := body[simplePacketHeaderLen:]
	capturedLen := min(s.order.Uint32(body), uint32(len(data)))
	if iface.snapLen != 0 {
		capturedLen = min(capturedLen, iface.snapLen)
	}
	d.handleFrame(s.lastTime, iface.linkType, data[:capturedLen])
	return nil
}
