package meta

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/bencode"
)

// A parser fills in a Torrent.
type parser struct {
	*Torrent
	info   bencode.Value
	forced Encoding

	encodingAdvice    string
	warnedUndecodable bool
}

func parse(data []byte, fileTime time.Time, options []Option) (*Torrent, error) {
	p := parser{Torrent: &Torrent{ModTime: fileTime}}
	for _, option := range options {
		option(&p)
	}
	if err := p.readDocument(data); err != nil {
		return nil, err
	}
	if err := p.readFormat(); err != nil {
		return nil, err
	}
	// A first pass over the files refuses bad sizes before any table is built,
	// and learns whether the names need a code page.
	found, err := p.countFiles()
	if err != nil {
		return nil, err
	}
	p.readInfoHashes()
	p.text = newTextDecoder(p.document, p.forced, found.allUTF8)
	p.readName()
	if err := p.buildTables(found); err != nil {
		return nil, err
	}
	if err := p.readPieceLayers(); err != nil {
		return nil, err
	}
	p.readOptionalFields()
	return p.Torrent, nil
}

func (p *parser) warn(message string) {
	if !slices.Contains(p.Warnings, message) {
		p.Warnings = append(p.Warnings, message)
	}
}

func (p *parser) readDocument(data []byte) (err error) {
	if len(data) > maxFileSize {
		return errFileSize
	}
	if isGzip(data) {
		data, err = gunzip(data)
		if err != nil {
			return err
		}
	}
	body := trimPrologue(data)
	if !startsDictionary(body) {
		return notATorrent(data)
	}
	p.data = data
	p.document, err = bencode.Parse(body)
	sloppy, _ := errors.AsType[*bencode.SyntaxError](err)
	if errors.Is(err, bencode.ErrNotCanonical) {
		p.document, err = bencode.ParseLenient(body)
	}
	if err != nil {
		return syntaxError(err)
	}
	p.info = p.document.Get("info")
	if p.info.Kind() == bencode.Invalid && isInfo(p.document) {
		p.info = p.document
	}
	if p.info.Kind() != bencode.Dict {
		return noInfo(p.document)
	}
	// rtorrent makes up such an info dictionary while it fetches the real one.
	fetching, _ := p.info.Get("meta_download").Int64()
	if fetching != 0 && !hasKey(p.info, "piece length") {
		return errNoMetadata
	}
	if len(body) < len(data) {
		p.warn("ignored blank text before the start of the torrent")
	}
	end := len(p.document.Raw())
	if sloppy != nil && sloppy.Offset < end {
		p.warn(fmt.Sprintf("sloppy bencoding (%s at byte %d): a client that re-encodes the torrent may get another info hash",
			sloppy.Reason, sloppy.Offset))
	}
	if tail := body[end:]; len(bytes.TrimSpace(tail)) > 0 {
		p.warn(fmt.Sprintf("ignored %d bytes after the end of the torrent", len(tail)))
	}
	return nil
}

// isInfo recognises a bare info dictionary, which is all that peers send of a torrent.
func isInfo(dict bencode.Value) bool {
	return hasKey(dict, "piece length") && (hasKey(dict, "pieces") || hasKey(dict, "file tree"))
}

// readFormat reads the version, the piece length and the v1 hashes.
func (p *parser) readFormat() error {
	pieces := p.info.Get("pieces")
	version, _ := p.info.Get("meta version").Int64()
	switch {
	case version > 2:
		return invalid(`"meta version" is %d, and only 1 and 2 are known; a newer torrentfs may read it`, version)
	case version == 2 && pieces.Kind() == bencode.Invalid:
		p.Version = V2
	case version == 2:
		p.Version = Hybrid
	default:
		p.Version = V1
	}

	length := p.info.Get("piece length")
	if length.Kind() != bencode.Integer {
		return wrongKind(`"piece length"`, length, bencode.Integer)
	}
	var fits bool
	p.PieceLength, fits = length.Int64()
	suitsV2 := p.PieceLength >= LeafSize && p.PieceLength&(p.PieceLength-1) == 0
	switch {
	case !fits || p.PieceLength > maxPieceLength:
		return pastLimit(`"piece length" must be between 1 byte and %d MiB`, maxPieceLength>>20)
	case p.PieceLength <= 0:
		return invalid(`"piece length" is %d, and must be positive`, p.PieceLength)
	case p.Version != V1 && !suitsV2:
		return invalid(`"piece length" is %d, but v2 needs a power of two of at least %d`, p.PieceLength, LeafSize)
	case p.Version == V2:
		return nil
	case pieces.Kind() == bencode.Invalid && p.info.Get("root hash").Kind() == bencode.String:
		return invalid("it is a BEP 30 Merkle torrent, which holds no piece hashes; make a v1 or v2 torrent of the data")
	case pieces.Kind() != bencode.String:
		return wrongKind(`"pieces"`, pieces, bencode.String)
	case len(pieces.Bytes())%sha1.Size != 0:
		return invalid(`"pieces" has %d bytes, which is no multiple of %d`, len(pieces.Bytes()), sha1.Size)
	}
	p.hashes.v1 = pieces.Bytes()
	return nil
}

func (p *parser) readInfoHashes() {
	if p.Version != V1 {
		sum := sha256.Sum256(p.info.Raw())
		p.InfoHashV2 = hex.EncodeToString(sum[:])
		p.InfoHash = p.InfoHashV2[:2*sha1.Size]
	}
	if p.Version != V2 {
		sum := sha1.Sum(p.info.Raw())
		p.InfoHash = hex.EncodeToString(sum[:])
	}
}

func (p *parser) readName() {
	p.Name = p.usableName(p.nameComponent())
	if p.Name == "" {
		p.Name = p.InfoHash
		p.warn("the torrent has no usable name, so its info hash is used")
	}
}

func (p *parser) nameComponent() component {
	name := component{plain: contentOf(p.info.Get("name"))}
	if twin := p.info.Get("name.utf-8"); len(twin.Bytes()) > 0 && utf8.Valid(twin.Bytes()) {
		name.twin = contentOf(twin)
	}
	return name
}

// totals are what the first pass over the files learns.
type totals struct {
	files       int
	directories int // an upper bound
	allUTF8     bool
}

func (p *parser) countFiles() (totals, error) {
	found := totals{allUTF8: utf8.Valid(p.info.Get("name").Bytes())}
	streamSize, err := p.listFiles(func(f *listing) error {
		found.files++
		p.TotalSize += f.size
		found.directories += max(0, len(f.path)-f.shared-1)
		if found.directories > maxDirectories {
			return pastLimit("a torrent's list of files may enter at most %d directories", maxDirectories)
		}
		for _, c := range f.path[f.shared:] {
			found.allUTF8 = found.allUTF8 && utf8.Valid(p.bytesAt(c.plain))
		}
		return nil
	})
	if err != nil {
		return found, err
	}
	if found.files == 0 {
		return found, invalid("it lists no files")
	}
	p.hashes.streamSize = streamSize
	if have := len(p.hashes.v1) / sha1.Size; p.Version != V2 && have != p.NumPieces() {
		return found, invalid(`%d bytes in pieces of %d need %d piece hashes, but "pieces" has %d`,
			streamSize, p.PieceLength, p.NumPieces(), have)
	}
	return found, nil
}
