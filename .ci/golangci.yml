version: "2"
run:
  relative-path-mode: wd
linters:
  default: standard
  enable: [errorlint, gocritic, misspell, nolintlint, revive, thelper, unconvert, unparam, usetesting]
  settings:
    errcheck:
      exclude-functions:
        # Closed this way only after reading.
        - (*os.File).Close
        - (*os.Root).Close
        - (net.PacketConn).Close
        - (*net.conn).Close
        - (*github.com/torrentfs/torrentfs/verify.Data).Close
        - (*github.com/torrentfs/torrentfs/library.Library).Close
        - os.RemoveAll
        # These go to a bufio.Writer, whose Flush reports the first error.
        - fmt.Fprintf
        - fmt.Fprintln
        - (*bufio.Writer).Write
        - (*bufio.Writer).WriteByte
        - (*bufio.Writer).WriteString
formatters:
  enable: [gofmt]
issues:
  max-same-issues: 0
  max-issues-per-linter: 0
