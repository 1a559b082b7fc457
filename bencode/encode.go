package bencode

import (
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// A Marshaler encodes itself as one bencoded value.
type Marshaler interface {
	MarshalBencode() ([]byte, error)
}

// RawMessage is an encoded value that passes through [Marshal] and [Unmarshal]
// byte for byte.
type RawMessage []byte

// MarshalBencode returns m.
func (m RawMessage) MarshalBencode() ([]byte, error) { return m, nil }

// UnmarshalBencode sets m to a copy of data.
func (m *RawMessage) UnmarshalBencode(data []byte) error {
	*m = slices.Clone(data)
	return nil
}

// MarshalBencode returns the value as it stands in its input.
func (v Value) MarshalBencode() ([]byte, error) { return v.Raw(), nil }

// Marshal returns the canonical encoding of v.
//
// Strings, byte slices and byte arrays become strings. Integers, [big.Int] and
// booleans become integers. Other slices and arrays become lists. Structs, and
// maps with string keys, become dictionaries. What a [Marshaler] returns must be
// well-formed, and is written as it is.
//
// A struct field's key is its name, or the one in its tag. The fields of embedded
// structs count as the outer struct's.
//
//	Length int64  `bencode:"piece length"`
//	Note   string `bencode:"comment,omitempty"` // left out if zero or empty
//	Cache  []byte `bencode:"-"`                 // always left out
//
// Bencoding has no null: a nil pointer, interface or RawMessage, or a zero
// [Value], is left out of a dictionary and is an error elsewhere.
func Marshal(v any) ([]byte, error) {
	var e encoder
	if err := e.value(reflect.ValueOf(v), 0); err != nil {
		return nil, err
	}
	return e.out, nil
}

type encoder struct{ out []byte }

var (
	marshalerType = reflect.TypeFor[Marshaler]()
	rawType       = reflect.TypeFor[RawMessage]()
	errNil        = errors.New("bencode: cannot encode nil")
)

// value encodes v, which lies inside depth containers.
func (e *encoder) value(v reflect.Value, depth int) error {
	for hops := 0; v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface; hops++ {
		if hops > MaxDepth {
			return ErrTooDeep
		}
		v = v.Elem()
	}
	switch {
	case isAbsent(v):
		return errNil
	case v.Type() == bigIntType:
		n := addressOf(v).Interface().(*big.Int)
		e.out = append(e.out, 'i')
		e.out = n.Append(e.out, 10)
		e.out = append(e.out, 'e')
	case reflect.PointerTo(v.Type()).Implements(marshalerType):
		return e.marshaler(addressOf(v).Interface().(Marshaler))
	case v.CanInt():
		e.out = append(e.out, 'i')
		e.out = strconv.AppendInt(e.out, v.Int(), 10)
		e.out = append(e.out, 'e')
	case v.CanUint():
		e.out = append(e.out, 'i')
		e.out = strconv.AppendUint(e.out, v.Uint(), 10)
		e.out = append(e.out, 'e')
	case v.Kind() == reflect.Bool && v.Bool():
		e.out = append(e.out, "i1e"...)
	case v.Kind() == reflect.Bool:
		e.out = append(e.out, "i0e"...)
	case v.Kind() == reflect.String:
		e.out = appendString(e.out, v.String())
	case holdsBytes(v.Type()):
		e.out = appendString(e.out, addressOf(v).Elem().Bytes())
	case depth == MaxDepth:
		return ErrTooDeep
	default:
		return e.container(v, depth+1)
	}
	return nil
}

func (e *encoder) container(v reflect.Value, depth int) error {
	var err error
	switch {
	case isSequence(v.Type()):
		e.out = append(e.out, 'l')
		err = e.items(v, depth)
	case isStringMap(v.Type()):
		e.out = append(e.out, 'd')
		err = e.mapEntries(v, depth)
	case v.Kind() == reflect.Struct:
		e.out = append(e.out, 'd')
		err = e.fields(v, depth)
	default:
		return fmt.Errorf("bencode: cannot encode %s", v.Type())
	}
	e.out = append(e.out, 'e')
	return err
}

func (e *encoder) items(v reflect.Value, depth int) error {
	for i := range v.Len() {
		if err := e.value(v.Index(i), depth); err != nil {
			return err
		}
	}
	return nil
}

func (e *encoder) mapEntries(v reflect.Value, depth int) error {
	keys := v.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
	for _, key := range keys {
		if err := e.entry(key.String(), v.MapIndex(key), depth); err != nil {
			return err
		}
	}
	return nil
}

func (e *encoder) fields(v reflect.Value, depth int) error {
	for _, f := range fieldsOf(v.Type()) {
		value, err := v.FieldByIndexErr(f.index)
		if err != nil {
			continue // the field is in an embedded struct whose pointer is nil
		}
		if f.omitEmpty && isEmpty(value) {
			continue
		}
		if err := e.entry(f.key, value, depth); err != nil {
			return err
		}
	}
	return nil
}

func (e *encoder) entry(key string, v reflect.Value, depth int) error {
	if isAbsent(v) {
		return nil
	}
	e.out = appendString(e.out, key)
	return e.value(v, depth)
}

func (e *encoder) marshaler(m Marshaler) error {
	raw, err := m.MarshalBencode()
	if err != nil {
		return err
	}
	parsed, err := ParseLenient(raw)
	if err == nil && len(parsed.Raw()) < len(raw) {
		err = &SyntaxError{len(parsed.Raw()), "bytes after the end", ErrMalformed}
	}
	if err != nil {
		return fmt.Errorf("bencode: bad output of %T: %w", m, err)
	}
	e.out = append(e.out, raw...)
	return nil
}

func appendString[S string | []byte](out []byte, s S) []byte {
	out = strconv.AppendInt(out, int64(len(s)), 10)
	out = append(out, ':')
	return append(out, s...)
}

// addressOf returns a pointer to v, or to a copy where v has no address.
func addressOf(v reflect.Value) reflect.Value {
	if v.CanAddr() {
		return v.Addr()
	}
	p := reflect.New(v.Type())
	p.Elem().Set(v)
	return p
}

func isSequence(t reflect.Type) bool { return t.Kind() == reflect.Slice || t.Kind() == reflect.Array }

func holdsBytes(t reflect.Type) bool { return isSequence(t) && t.Elem().Kind() == reflect.Uint8 }

func isStringMap(t reflect.Type) bool {
	return t.Kind() == reflect.Map && t.Key().Kind() == reflect.String
}

func isAbsent(v reflect.Value) bool {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if !v.IsValid() {
		return true
	}
	canBeAbsent := v.Kind() == reflect.Pointer || v.Type() == rawType || v.Type() == valueType
	return canBeAbsent && v.IsZero()
}

func isEmpty(v reflect.Value) bool {
	if v.Kind() == reflect.Slice || v.Kind() == reflect.Map {
		return v.Len() == 0
	}
	return v.IsZero()
}
