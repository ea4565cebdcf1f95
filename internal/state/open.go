package state

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// Format is the version of the file's layout and of every value in it. A release
// that raises it must migrate each earlier one.
const Format = 1

const (
	fileName = "state.db"
	// lockTimeout lets a gateway that is just exiting release the file.
	lockTimeout = 2 * time.Second
)

var metaBucket, formatKey = []byte("meta"), []byte("format")

// ErrNewer means that a later release wrote the state.
var ErrNewer = errors.New("it was written by a newer release")

// DefaultDir returns the gateway's folder under the user's state folder.
func DefaultDir() (string, error) {
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "ioam-gateway"), nil
	}
	if runtime.GOOS == "windows" || runtime.GOOS == "darwin" {
		dir, err := os.UserConfigDir()
		return filepath.Join(dir, "ioam-gateway"), err
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state", "ioam-gateway"), err
}

// Open opens a state folder, which it creates if need be. A damaged file is set
// aside with a warning. One in a newer format is refused, and left untouched.
func Open(dir string, log *slog.Logger) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("state folder: %w", err)
	}
	path := filepath.Join(dir, fileName)
	db, err := open(path)
	if errors.Is(err, errDamaged) {
		aside := path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000Z")
		if err := os.Rename(path, aside); err != nil {
			return nil, fmt.Errorf("set a damaged state file aside: %w", err)
		}
		log.Warn("the state file is damaged; it was set aside, and the gateway starts without it", "file", aside, "error", err)
		db, err = open(path)
	}
	if errors.Is(err, bolterrors.ErrTimeout) {
		err = errors.New("another gateway is using it; give each its own --state-dir")
	}
	if err != nil {
		return nil, fmt.Errorf("state file %s: %w", path, err)
	}
	return &Store{db}, nil
}

func open(path string) (db *bolt.DB, err error) {
	// Opening for writing can change a file, so it is first read whole.
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		if err := guard(func() error { return verify(path) }); err != nil {
			return nil, err
		}
	}
	err = guard(func() (err error) {
		if db, err = bolt.Open(path, 0o600, &bolt.Options{Timeout: lockTimeout, FreelistType: bolt.FreelistMapType}); err != nil {
			return err
		}
		return db.Update(func(tx *bolt.Tx) error {
			meta, err := tx.CreateBucketIfNotExists(metaBucket)
			if err != nil {
				return err
			}
			return meta.Put(formatKey, []byte(strconv.Itoa(Format)))
		})
	})
	if err != nil && db != nil {
		_ = db.Close()
	}
	return db, err
}

func verify(path string) error {
	db, err := bolt.Open(path, 0, &bolt.Options{ReadOnly: true, Timeout: lockTimeout})
	_, isPathError := errors.AsType[*fs.PathError](err)
	_, isErrno := errors.AsType[syscall.Errno](err)
	switch {
	case isPathError || isErrno || errors.Is(err, bolterrors.ErrTimeout):
		return err
	case err != nil:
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
		return tx.ForEach(verifyBucket)
	})
}

func verifyFormat(tx *bolt.Tx) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		if name, _ := tx.Cursor().First(); name == nil {
			return nil // the gateway was killed as it created the file
		}
		return fmt.Errorf("%w: it has no format", errDamaged)
	}
	switch format, err := strconv.Atoi(string(meta.Get(formatKey))); {
	case err != nil || format < 1:
		return fmt.Errorf("%w: its format is unreadable", errDamaged)
	case format > Format:
		return fmt.Errorf("%w, in format %d; this one reads format %d", ErrNewer, format, Format)
	}
	return nil
}

func verifyBucket(name []byte, b *bolt.Bucket) error {
	if string(name) == string(metaBucket) {
		return nil
	}
	return b.ForEach(func(key, value []byte) error {
		if len(value) < crc32.Size || binary.BigEndian.Uint32(value) != checksum(key, value[crc32.Size:]) {
			return fmt.Errorf("%w: a value in %q fails its checksum", errDamaged, name)
		}
		return nil
	})
}
