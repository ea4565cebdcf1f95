package afpacket

import (
	"encoding/binary"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// The layouts of the two control messages that come with each packet.
const (
	timespecLen        = 16 // struct __kernel_timespec
	timespecNsecOffset = 8  // its tv_nsec
	auxdataLen         = 20 // struct tpacket_auxdata
	auxdataNetOffset   = 14 // its tp_net
)

// newControlBuffer returns a buffer with room for a packet's control messages.
func newControlBuffer() []byte {
	return make([]byte, unix.CmsgSpace(timespecLen)+unix.CmsgSpace(auxdataLen))
}

// parseControl returns a packet's arrival time and the length of its link-layer header, from
// its control messages.
func parseControl(messages []byte) (arrived time.Time, linkHeaderLen int, err error) {
	for len(messages) > 0 {
		header, data, rest, err := unix.ParseOneSocketControlMessage(messages)
		if err != nil {
			return time.Time{}, 0, fmt.Errorf("control message: %w", err)
		}
		switch {
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SO_TIMESTAMPNS_NEW:
			seconds := binary.NativeEndian.Uint64(data)
			nanoseconds := binary.NativeEndian.Uint64(data[timespecNsecOffset:])
			arrived = time.Unix(int64(seconds), int64(nanoseconds))
		case header.Level == unix.SOL_PACKET && header.Type == unix.PACKET_AUXDATA:
			linkHeaderLen = int(binary.NativeEndian.Uint16(data[auxdataNetOffset:]))
		}
		messages = rest
	}
	return arrived, linkHeaderLen, nil
}
