//go:build !linux

package create

import "errors"

func renameNoReplace(_, _ string) error { return errors.ErrUnsupported }
