// Package state keeps what must outlast a restart, in one bbolt file.
//
// The file has a bucket "meta" with the key "format", and one bucket for each
// part of the gateway that stores something. Each value there starts with a
// CRC-32C of its key and content, since bbolt checks only its own header.
package state

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"runtime/debug"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// A Store is an open state folder. It is safe for concurrent use. A nil *Store
// has nothing and keeps nothing, for a gateway that runs from memory.
type Store struct{ db *bolt.DB }

// A Change sets a key in a bucket, or deletes it if Value is nil.
type Change struct {
	Bucket, Key string
	Value       []byte
}

// Write makes all the changes or none, and returns once they are on disk.
func (s *Store) Write(changes ...Change) error {
	if s == nil || len(changes) == 0 {
		return nil
	}
	err := guard(func() error {
		return s.db.Update(func(tx *bolt.Tx) error {
			// bbolt takes quadratic time to put many keys that are not in order.
			for _, c := range slices.SortedStableFunc(slices.Values(changes), func(a, b Change) int { return cmp.Compare(a.Key, b.Key) }) {
				if err := apply(tx, c); err != nil {
					return fmt.Errorf("%s: %w", c.Bucket, err)
				}
			}
			return nil
		})
	})
	if err != nil {
		return fmt.Errorf("store state: %w", err)
	}
	return nil
}

func apply(tx *bolt.Tx, c Change) error {
	b, err := tx.CreateBucketIfNotExists([]byte(c.Bucket))
	if err != nil {
		return err
	}
	key := []byte(c.Key)
	if c.Value == nil {
		return b.Delete(key)
	}
	return b.Put(key, append(binary.BigEndian.AppendUint32(nil, checksum(key, c.Value)), c.Value...))
}

// Read calls visit for each key of a bucket, in order, until it returns an error.
// The value is valid only during the call, which must not use the store.
func (s *Store) Read(bucket string, visit func(key string, value []byte) error) error {
	if s == nil {
		return nil
	}
	err := s.db.View(func(tx *bolt.Tx) error {
		b := tx.Bucket([]byte(bucket))
		if b == nil {
			return nil
		}
		return b.ForEach(func(key, value []byte) error { return visit(string(key), value[crc32.Size:]) })
	})
	if err != nil {
		return fmt.Errorf("read stored %s: %w", bucket, err)
	}
	return nil
}

// has errs on the side of yes.
func (s *Store) has(bucket, key string) bool {
	found := true
	_ = guard(func() error {
		return s.db.View(func(tx *bolt.Tx) error {
			b := tx.Bucket([]byte(bucket))
			found = b != nil && b.Get([]byte(key)) != nil
			return nil
		})
	})
	return found
}

// Close releases the folder.
func (s *Store) Close() error {
	if s == nil {
		return nil
	}
	return s.db.Close()
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

var errDamaged = errors.New("damaged")

// guard turns the ways in which bbolt meets a damaged page, a panic or a fault on
// its memory map, into errDamaged.
func guard(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	return f()
}
