//go:build !linux

package netns

import (
	"errors"
	"syscall"
)

func newNamespace() (*syscall.SysProcAttr, error) { return nil, errors.ErrUnsupported }

func unshare() error { return errors.ErrUnsupported }

func hasEnteredAlone() bool { return false }

func raiseLoopback() error { return errors.ErrUnsupported }
