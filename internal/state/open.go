package state

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// Format is the version of the file's layout and of every value in it. A release that
// raises it must migrate files of every earlier version.
const Format = 1

const (
	dirName  = "ioam-gateway"
	fileName = "state.db"
	// lockTimeout is how long Open waits for the file's lock, which gives a gateway that is
	// exiting time to release it.
	lockTimeout = 2 * time.Second
)

// The bucket and the key that hold the file's Format, in decimal.
var (
	metaBucket = []byte("meta")
	formatKey  = []byte("format")
)

// ErrNewer reports that a later release wrote the state file.
var ErrNewer = errors.New("it was written by a newer release")

// DefaultDir returns the gateway's directory under the user's state directory.
func DefaultDir() (string, error) {
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, dirName), nil
	}
	if runtime.GOOS == "windows" || runtime.GOOS == "darwin" {
		dir, err := os.UserConfigDir()
		return filepath.Join(dir, dirName), err
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state", dirName), err
}

// Open opens the state file in dir, creating both if necessary. If the file is damaged, Open
// renames it, logs a warning and starts an empty one. If the file has a newer format, Open
// leaves it untouched and returns an error that wraps ErrNewer.
func Open(dir string, log *slog.Logger) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("state folder: %w", err)
	}
	path := filepath.Join(dir, fileName)
	db, err := openFile(path)
	if errors.Is(err, errDamaged) {
		renamed := path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000Z")
		if err := os.Rename(path, renamed); err != nil {
			return nil, fmt.Errorf("set a damaged state file aside: %w", err)
		}
		log.Warn("the state file is damaged; it was set aside, and the gateway starts without it",
			"file", renamed, "error", err)
		db, err = openFile(path)
	}
	if errors.Is(err, bolterrors.ErrTimeout) {
		err = errors.New("another gateway is using it; give each its own --state-dir")
	}
	if err != nil {
		return nil, fmt.Errorf("state file %s: %w", path, err)
	}
	return &Store{db: db}, nil
}

// openFile verifies the file if it exists, opens it for writing and stores the current Format.
func openFile(path string) (*bolt.DB, error) {
	// Opening a file for writing can change it, so verify it read-only first.
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		if err := recoverDamage(func() error { return verifyFile(path) }); err != nil {
			return nil, err
		}
	}

	var db *bolt.DB
	err := recoverDamage(func() (err error) {
		db, err = bolt.Open(path, 0o600, &bolt.Options{Timeout: lockTimeout, FreelistType: bolt.FreelistMapType})
		if err != nil {
			return err
		}
		return db.Update(writeFormat)
	})
	if err != nil {
		if db != nil {
			_ = db.Close()
		}
		return nil, err
	}
	return db, nil
}

func writeFormat(tx *bolt.Tx) error {
	meta, err := tx.CreateBucketIfNotExists(metaBucket)
	if err != nil {
		return err
	}
	return meta.Put(formatKey, []byte(strconv.Itoa(Format)))
}
