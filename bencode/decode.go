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

// An Unmarshaler decodes itself from one bencoded value. It must copy data to
// keep it.
type Unmarshaler interface {
	UnmarshalBencode(data []byte) error
}

// Unmarshal stores the canonical document data in what target points to. See
// [Value.Decode] for the rules.
func Unmarshal(data []byte, target any) error {
	v, err := Parse(data)
	if err != nil {
		return err
	}
	return v.Decode(target)
}

// UnmarshalLenient is like [Unmarshal] but accepts what [ParseLenient] does.
func UnmarshalLenient(data []byte, target any) error {
	v, err := ParseLenient(data)
	if err != nil {
		return err
	}
	return v.Decode(target)
}

// Decode stores v in what target points to, reversing the rules of [Marshal].
// Keys that match no field are ignored, and of a repeated key the first counts.
// An empty interface receives a string, int64, *big.Int (only where int64 is too
// small), []any or map[string]any. Only a [Value] in the result aliases the input.
func (v Value) Decode(target any) error {
	p := reflect.ValueOf(target)
	if p.Kind() != reflect.Pointer || p.IsNil() {
		return fmt.Errorf("bencode: cannot decode into %T: need a non-nil pointer", target)
	}
	if v.Kind() == Invalid {
		return errors.New("bencode: cannot decode an absent value")
	}
	return v.store(p.Elem())
}

func (v Value) store(to reflect.Value) error {
	if custom, ok := to.Addr().Interface().(Unmarshaler); ok {
		return custom.UnmarshalBencode(v.Raw())
	}
	switch {
	case to.Type() == valueType:
		to.Set(reflect.ValueOf(v))
		return nil
	case to.Kind() == reflect.Pointer:
		return v.store(allocate(to))
	case to.Kind() == reflect.Interface && to.NumMethod() == 0:
		return v.storeUntyped(to)
	}
	switch v.Kind() {
	case Integer:
		if v.storeInteger(to) {
			return nil
		}
	case String:
		if v.storeString(to) {
			return nil
		}
	case List:
		if isSequence(to.Type()) && !holdsBytes(to.Type()) {
			return v.storeList(to)
		}
	default:
		if isStringMap(to.Type()) {
			return v.storeMap(to)
		}
		if to.Kind() == reflect.Struct && to.Type() != bigIntType {
			return v.storeStruct(to)
		}
	}
	return &TypeError{v.start, v.Kind(), to.Type()}
}

func (v Value) storeUntyped(to reflect.Value) error {
	t := reflect.TypeFor[*big.Int]()
	_, small := v.Int64()
	switch {
	case small:
		t = reflect.TypeFor[int64]()
	case v.Kind() == String:
		t = reflect.TypeFor[string]()
	case v.Kind() == List:
		t = reflect.TypeFor[[]any]()
	case v.Kind() == Dict:
		t = reflect.TypeFor[map[string]any]()
	}
	natural := reflect.New(t).Elem()
	err := v.store(natural)
	to.Set(natural)
	return err
}

func (v Value) storeInteger(to reflect.Value) (fits bool) {
	n, small := v.Int64()
	isZero := small && n == 0
	isOne := small && n == 1
	switch {
	case to.Type() == bigIntType:
		to.Addr().Interface().(*big.Int).Set(v.BigInt())
	case to.CanInt() && small && !to.OverflowInt(n):
		to.SetInt(n)
	case to.Kind() == reflect.Bool && (isZero || isOne):
		to.SetBool(isOne)
	case to.CanUint():
		u, err := strconv.ParseUint(string(v.digits()), 10, to.Type().Bits())
		if err != nil && !isZero { // ParseUint refuses "-0", which lenient parsing lets through
			return false
		}
		to.SetUint(u)
	default:
		return false
	}
	return true
}

func (v Value) storeString(to reflect.Value) (fits bool) {
	switch content := v.Bytes(); {
	case to.Kind() == reflect.String:
		to.SetString(string(content))
	case !holdsBytes(to.Type()):
		return false
	case to.Kind() == reflect.Slice:
		to.SetBytes(slices.Clone(content))
	case to.Len() == len(content):
		copy(to.Bytes(), content)
	default:
		return false
	}
	return true
}

func (v Value) storeList(to reflect.Value) error {
	count := 0
	for range v.Items() {
		count++
	}
	if to.Kind() == reflect.Slice {
		to.Set(reflect.MakeSlice(to.Type(), count, count))
	} else if to.Len() != count {
		return &TypeError{v.start, List, to.Type()}
	}
	i := 0
	for item := range v.Items() {
		if err := item.store(to.Index(i)); err != nil {
			return err
		}
		i++
	}
	return nil
}

func (v Value) storeMap(to reflect.Value) error {
	if to.IsNil() {
		to.Set(reflect.MakeMap(to.Type()))
	}
	seen := map[string]bool{}
	for rawKey, value := range v.Entries() {
		key := string(rawKey)
		if seen[key] {
			continue
		}
		seen[key] = true
		element := reflect.New(to.Type().Elem()).Elem()
		if err := value.store(element); err != nil {
			return err
		}
		to.SetMapIndex(reflect.ValueOf(key).Convert(to.Type().Key()), element)
	}
	return nil
}

func (v Value) storeStruct(to reflect.Value) error {
	fields := fieldsOf(to.Type())
	seen := make([]bool, len(fields))
	for key, value := range v.Entries() {
		i, known := slices.BinarySearchFunc(fields, string(key), func(f field, key string) int {
			return strings.Compare(f.key, key)
		})
		if !known || seen[i] {
			continue
		}
		seen[i] = true
		target := to
		for _, step := range fields[i].index {
			if target.Kind() == reflect.Pointer {
				target = allocate(target)
			}
			target = target.Field(step)
		}
		if err := value.store(target); err != nil {
			return err
		}
	}
	return nil
}

// allocate follows a pointer, first filling it if it is nil.
func allocate(pointer reflect.Value) reflect.Value {
	if pointer.IsNil() {
		pointer.Set(reflect.New(pointer.Type().Elem()))
	}
	return pointer.Elem()
}
