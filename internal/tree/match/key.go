package match

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// ErrBadKey means that a key's value is not valid for the key's type.
var ErrBadKey = errors.New("bad key")

// A pathKey is a key value as it is written in a path.
type pathKey struct {
	index int // in List.Keys
	value string
}

// A keyFilter matches rows by the value of one key.
type keyFilter struct {
	index int    // in List.Keys
	value string // in canonical form
	// address is the canonical form of value, if the key is a string and value parses as an IP address.
	address string
	// prefix is valid if the key is an ip-prefix.
	prefix netip.Prefix
}

func compileKeys(list *schema.List, keys []pathKey) ([]keyFilter, error) {
	var filters []keyFilter
	for _, key := range keys {
		filter, err := compileKey(list.Keys[key.index], key)
		if err != nil {
			return nil, err
		}
		filters = append(filters, filter)
	}
	return filters, nil
}

// compileKey converts a key value to the canonical form of the key leaf's type, which is the form that rows use.
func compileKey(leaf *schema.Leaf, key pathKey) (keyFilter, error) {
	badKey := func(want string) (keyFilter, error) {
		return keyFilter{}, fmt.Errorf("%w: %s=%s is not %s", ErrBadKey, leaf.Name, key.value, want)
	}
	filter := keyFilter{index: key.index, value: key.value}
	switch {
	case leaf.Type == "ip-prefix":
		prefix, err := parseAddrOrPrefix(key.value)
		if err != nil {
			return badKey("an IP address or prefix")
		}
		filter.prefix = prefix.Masked()
		filter.value = filter.prefix.String()
	case leaf.Kind == schema.Uint:
		n, err := strconv.ParseUint(key.value, 10, leaf.Bits)
		if err != nil {
			return badKey(fmt.Sprintf("an unsigned number of %d bits", leaf.Bits))
		}
		filter.value = strconv.FormatUint(n, 10)
	case leaf.Kind == schema.Enum:
		filter.value = strings.ToUpper(key.value)
		if names := leaf.EnumNames(); !slices.Contains(names, filter.value) {
			return badKey("one of " + strings.Join(names, ", "))
		}
	default:
		if addr, err := netip.ParseAddr(key.value); err == nil {
			filter.address = addr.Unmap().String()
		}
	}
	return filter, nil
}

// parseAddrOrPrefix parses an IP prefix, or an IP address as a host prefix.
func parseAddrOrPrefix(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	return netip.ParsePrefix(text)
}

// matches reports whether the row's key, or the key's alias, equals the filter's value.
func (f *keyFilter) matches(id *schema.Identity) bool {
	return id.Keys[f.index] == f.value || f.equals(id.Keys[f.index]) ||
		id.Aliases != nil && f.equals(id.Aliases[f.index])
}

// equals reports whether key is the filter's value or address. It rejects "", which stands for a missing alias or
// address.
func (f *keyFilter) equals(key string) bool {
	return key != "" && (key == f.value || key == f.address)
}

// contains is like matches, but an IP prefix also matches the longer prefixes inside it.
func (f *keyFilter) contains(id *schema.Identity) bool {
	if !f.prefix.IsValid() {
		return f.matches(id)
	}
	prefix, err := netip.ParsePrefix(id.Keys[f.index])
	return err == nil && prefix.Bits() >= f.prefix.Bits() && f.prefix.Contains(prefix.Addr())
}
