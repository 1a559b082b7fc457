package bencode

import (
	"cmp"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"sync"
)

var (
	bigIntType = reflect.TypeFor[big.Int]()
	valueType  = reflect.TypeFor[Value]()
)

// A field is a struct field that has a dictionary key.
type field struct {
	key       string
	index     []int
	omitEmpty bool
}

var fieldCache sync.Map // reflect.Type to []field

// fieldsOf returns a struct's fields sorted by key. Of two with one key, the
// less deeply embedded counts, and then the first.
func fieldsOf(t reflect.Type) []field {
	if cached, ok := fieldCache.Load(t); ok {
		return cached.([]field)
	}
	fields := collectFields(t, nil, nil)
	slices.SortStableFunc(fields, func(a, b field) int {
		return cmp.Or(strings.Compare(a.key, b.key), len(a.index)-len(b.index))
	})
	fields = slices.CompactFunc(fields, func(a, b field) bool { return a.key == b.key })
	fieldCache.Store(t, fields)
	return fields
}

func collectFields(t reflect.Type, prefix []int, outer []reflect.Type) []field {
	if slices.Contains(outer, t) {
		return nil
	}
	var fields []field
	for i := range t.NumField() {
		f := t.Field(i)
		tag := f.Tag.Get("bencode")
		if tag == "-" {
			continue
		}
		key, options, _ := strings.Cut(tag, ",")
		index := append(slices.Clone(prefix), i)
		inner := f.Type
		if inner.Kind() == reflect.Pointer && f.IsExported() {
			inner = inner.Elem()
		}
		switch {
		case f.Anonymous && key == "" && inner.Kind() == reflect.Struct:
			fields = append(fields, collectFields(inner, index, append(outer, t))...)
		case f.IsExported():
			omitEmpty := slices.Contains(strings.Split(options, ","), "omitempty")
			fields = append(fields, field{cmp.Or(key, f.Name), index, omitEmpty})
		}
	}
	return fields
}
