//go:build !linux

package repair

import (
	"io/fs"
	"os"
)

func startFlush(*os.File) {}

func writeAtOnce(*os.File, [][]byte, int64) int { return 0 }

func dropCache(*os.File) {}

func syncFileSystem(string) fs.FileInfo { return nil }
