// Package state stores the data that must survive a restart, in one bbolt file.
//
// The bucket "meta" holds the format version, under the key "format". Each part of the
// gateway that stores data has its own bucket. Every value in those buckets starts with a
// CRC-32C of its key and content, because bbolt checksums only its own header.
package state

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// A Store is an open state file. It is safe for concurrent use. A nil *Store is empty and
// discards writes, for a gateway that runs from memory.
type Store struct{ db *bolt.DB }

// A Change sets a key in a bucket, or deletes the key if Value is nil.
type Change struct {
	Bucket, Key string
	Value       []byte
}

// Write applies all the changes or none, and returns once they are on disk.
func (s *Store) Write(changes ...Change) error {
	if s == nil || len(changes) == 0 {
		return nil
	}
	err := recoverDamage(func() error {
		return s.db.Update(func(tx *bolt.Tx) error { return applyAll(tx, changes) })
	})
	if err != nil {
		return fmt.Errorf("store state: %w", err)
	}
	return nil
}

// applyAll applies the changes in key order, because bbolt takes quadratic time to insert many
// unordered keys. The sort is stable, so the last change of a key wins.
func applyAll(tx *bolt.Tx, changes []Change) error {
	byKey := func(a, b Change) int { return cmp.Compare(a.Key, b.Key) }
	for _, change := range slices.SortedStableFunc(slices.Values(changes), byKey) {
		if err := apply(tx, change); err != nil {
			return fmt.Errorf("%s: %w", change.Bucket, err)
		}
	}
	return nil
}

// apply deletes a key, or stores its value behind a checksum. It creates a missing bucket.
func apply(tx *bolt.Tx, change Change) error {
	bucket, err := tx.CreateBucketIfNotExists([]byte(change.Bucket))
	if err != nil {
		return err
	}
	key := []byte(change.Key)
	if change.Value == nil {
		return bucket.Delete(key)
	}
	stored := binary.BigEndian.AppendUint32(nil, checksum(key, change.Value))
	stored = append(stored, change.Value...)
	return bucket.Put(key, stored)
}

// Read calls visit for each key of a bucket, in key order, until visit returns an error.
// The value is valid only during the call, and visit must not use the store.
func (s *Store) Read(bucket string, visit func(key string, value []byte) error) error {
	if s == nil {
		return nil
	}
	err := s.db.View(func(tx *bolt.Tx) error {
		b := tx.Bucket([]byte(bucket))
		if b == nil {
			return nil
		}
		return b.ForEach(func(key, stored []byte) error {
			return visit(string(key), stored[crc32.Size:]) // Open has verified the checksums
		})
	})
	if err != nil {
		return fmt.Errorf("read stored %s: %w", bucket, err)
	}
	return nil
}

// mayContain reports whether a bucket has a key. It returns true if the lookup fails.
func (s *Store) mayContain(bucket, key string) bool {
	found := true
	_ = recoverDamage(func() error {
		return s.db.View(func(tx *bolt.Tx) error {
			b := tx.Bucket([]byte(bucket))
			found = b != nil && b.Get([]byte(key)) != nil
			return nil
		})
	})
	return found
}

// Close closes the file and releases its lock.
func (s *Store) Close() error {
	if s == nil {
		return nil
	}
	return s.db.Close()
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum returns the CRC-32C of key followed by value.
func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}
