package meta

import (
	"bytes"
	"errors"

	"github.com/torrentfs/torrentfs/bencode"
)

// trimPrologue drops the byte-order mark and blank lines that web scripts print
// ahead of a download.
func trimPrologue(data []byte) []byte {
	return bytes.TrimLeft(bytes.TrimPrefix(data, []byte("\xef\xbb\xbf")), " \t\r\n")
}

func startsDictionary(data []byte) bool {
	if len(data) == 0 || data[0] != 'd' {
		return false
	}
	if len(data) == 1 {
		return true
	}
	startsKey := data[1] >= '0' && data[1] <= '9'
	return startsKey || data[1] == 'e'
}

func hasKey(dict bencode.Value, key string) bool { return dict.Get(key).Kind() != bencode.Invalid }

// notATorrent returns the error for input that is not a bencoded dictionary. It guesses
// from the first bytes what the input is.
func notATorrent(data []byte) error {
	head := bytes.ToLower(trimPrologue(data[:min(len(data), 512)]))
	wide := bytes.HasPrefix(data, []byte("\xff\xfe")) || bytes.HasPrefix(data, []byte("\xfe\xff"))
	if wide {
		head = bytes.ToLower(trimPrologue(bytes.ReplaceAll(data[2:min(len(data), 512)], []byte{0}, nil)))
	}
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case len(head) == 0:
		return invalid("the file is empty; download it again")
	case starts("<") || bytes.Contains(head, []byte("<html")):
		return invalid("it is a web page (HTML), perhaps a login or error page; log in and download the torrent again")
	case bytes.Contains(head, []byte("magnet:?")):
		return invalid("it is a magnet link, which holds no file list or hashes; give the link itself, or export the .torrent file from a client")
	case starts("http://") || starts("https://"):
		return invalid("it holds only a web address; download the torrent from there")
	case starts("{"):
		return invalid("it is JSON, perhaps a site's error message; download the torrent again")
	case starts("pk\x03\x04") || starts("rar!"):
		return invalid("it is a ZIP or RAR archive; unpack the torrent from it")
	case wide:
		return invalid("it was saved as UTF-16 text, which destroys the hashes; download it again as a binary file")
	case head[0] == 0 && len(bytes.Trim(head, "\x00")) == 0:
		return invalid("it starts with only zero bytes, like an unfinished download; download it again")
	}
	return invalid("it does not start with a bencoded dictionary but with %+q; give a .torrent file", data[:min(len(data), 12)])
}

func syntaxError(err error) error {
	switch {
	case errors.Is(err, bencode.ErrTooDeep):
		return pastLimit("%w", err)
	case errors.Is(err, bencode.ErrTruncated):
		return invalid("the file is cut off (%w); download it again", err)
	}
	return invalid("the file is damaged (%w); download it again", err)
}

// noInfo returns the error for a dictionary that has no usable info key.
func noInfo(document bencode.Value) error {
	has := func(key string) bool { return hasKey(document, key) }
	switch {
	case has("failure reason"):
		return invalid("it is a tracker's error message: %.200q", document.Get("failure reason").Bytes())
	case has("magnet-info") || has("magnet-uri"):
		return errNoMetadata
	case has("file-format") || has("progress") || has(".fileguard"):
		return invalid("it is a client's resume data; give the .torrent file that belongs to it")
	}
	return invalid(`it has no "info" dictionary`)
}

// wrongKind reports a required value that is absent or of another type.
func wrongKind(what string, v bencode.Value, want bencode.Kind) error {
	if v.Kind() == bencode.Invalid {
		return invalid("%s is absent", what)
	}
	return invalid("%s is of type %s, not %s (at byte %d)", what, v.Kind(), want, v.Offset())
}
