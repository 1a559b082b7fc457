//go:build !linux

package route

import "fmt"

func bindToDevice(_ int, device string) error {
	return fmt.Errorf("only on Linux can a socket be tied to the interface %q", device)
}
