package state

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"runtime/debug"
	"strconv"
	"syscall"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// errDamaged is wrapped by every error that means that the file's content is corrupt.
var errDamaged = errors.New("damaged")

// recoverDamage calls f, and turns a panic into an error that wraps errDamaged. On a damaged
// page, bbolt either panics or makes an invalid access to its memory map, which recoverDamage
// also turns into a panic.
func recoverDamage(f func() error) (err error) {
	previous := debug.SetPanicOnFault(true)
	defer debug.SetPanicOnFault(previous)
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	return f()
}

// verifyFile checks the length, the format and every checksum of a file, without changing it.
func verifyFile(path string) error {
	db, err := bolt.Open(path, 0, &bolt.Options{ReadOnly: true, Timeout: lockTimeout})
	if isAccessError(err) {
		return err
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	defer db.Close()
	return db.View(func(tx *bolt.Tx) error {
		if info, err := os.Stat(path); err != nil || info.Size() < tx.Size() {
			return fmt.Errorf("%w: it is cut short", errDamaged)
		}
		if err := verifyFormat(tx); err != nil {
			return err
		}
		return tx.ForEach(verifyChecksums)
	})
}

// isAccessError reports whether err comes from the operating system or from the file's lock.
// Such an error says nothing about the file's content.
func isAccessError(err error) bool {
	_, isPathError := errors.AsType[*fs.PathError](err)
	_, isErrno := errors.AsType[syscall.Errno](err)
	return isPathError || isErrno || errors.Is(err, bolterrors.ErrTimeout)
}

// verifyFormat checks that this release can read the file's format.
func verifyFormat(tx *bolt.Tx) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		if firstBucket, _ := tx.Cursor().First(); firstBucket == nil {
			return nil // the file is empty: the gateway was killed while creating it
		}
		return fmt.Errorf("%w: it has no format", errDamaged)
	}
	format, err := strconv.Atoi(string(meta.Get(formatKey)))
	if err != nil || format < 1 {
		return fmt.Errorf("%w: its format is unreadable", errDamaged)
	}
	if format > Format {
		return fmt.Errorf("%w, in format %d; this one reads format %d", ErrNewer, format, Format)
	}
	return nil
}

// verifyChecksums checks every value of a bucket. The meta bucket has no checksums.
func verifyChecksums(name []byte, bucket *bolt.Bucket) error {
	if bytes.Equal(name, metaBucket) {
		return nil
	}
	return bucket.ForEach(func(key, stored []byte) error {
		if len(stored) < crc32.Size || binary.BigEndian.Uint32(stored) != checksum(key, stored[crc32.Size:]) {
			return fmt.Errorf("%w: a value in %q fails its checksum", errDamaged, name)
		}
		return nil
	})
}
