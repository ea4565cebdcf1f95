package match

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A wantedKey is a key value as a path spells it, with its index in List.Keys.
type wantedKey struct {
	index int
	value string
}

// A keyFilter is a wantedKey in canonical form.
type keyFilter struct {
	index int
	value string
	// address is the canonical form of a string key that reads as an address.
	address string
	// prefix is set if the key is an ip-prefix.
	prefix netip.Prefix
}

func compileKeys(list *schema.List, wanted []wantedKey) ([]keyFilter, error) {
	var filters []keyFilter
	for _, w := range wanted {
		filter, want := compileKey(list.Keys[w.index], w)
		if want != "" {
			return nil, fmt.Errorf("%w: %s=%s is not %s", ErrBadKey, list.Keys[w.index].Name, w.value, want)
		}
		filters = append(filters, filter)
	}
	return filters, nil
}

// compileKey returns the filter, or else what the value should have been.
func compileKey(key *schema.Leaf, w wantedKey) (f keyFilter, want string) {
	f = keyFilter{index: w.index, value: w.value}
	addr, err := netip.ParseAddr(w.value)
	isAddr := err == nil
	switch {
	case key.Type == "ip-prefix":
		if isAddr {
			f.prefix = netip.PrefixFrom(addr, addr.BitLen())
		} else if f.prefix, err = netip.ParsePrefix(w.value); err != nil {
			return f, "an IP address or prefix"
		}
		f.prefix = f.prefix.Masked()
		f.value = f.prefix.String()
	case key.Kind == schema.Uint:
		n, err := strconv.ParseUint(w.value, 10, key.Bits)
		if err != nil {
			return f, fmt.Sprintf("an unsigned number of %d bits", key.Bits)
		}
		f.value = strconv.FormatUint(n, 10)
	case key.Kind == schema.Enum:
		f.value = strings.ToUpper(w.value)
		if names := key.Names(); !slices.Contains(names, f.value) {
			return f, "one of " + strings.Join(names, ", ")
		}
	case isAddr:
		f.address = addr.Unmap().String()
	}
	return f, ""
}

func (f *keyFilter) matches(id *schema.Identity) bool {
	return id.Keys[f.index] == f.value || f.spells(id.Keys[f.index]) ||
		id.Aliases != nil && f.spells(id.Aliases[f.index])
}

func (f *keyFilter) spells(key string) bool {
	return key != "" && (key == f.value || key == f.address)
}

func (f *keyFilter) contains(id *schema.Identity) bool {
	if !f.prefix.IsValid() {
		return f.matches(id)
	}
	p, err := netip.ParsePrefix(id.Keys[f.index])
	return err == nil && p.Bits() >= f.prefix.Bits() && f.prefix.Contains(p.Addr())
}
