package simulated

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

const protocolName = "\x13BitTorrent protocol"

// The kinds of messages, from BEP 3, 6 and 10.
const (
	kindUnchoke    = 1
	kindInterested = 2
	kindBitfield   = 5
	kindRequest    = 6
	kindPiece      = 7
	kindCancel     = 8
	kindReject     = 16
	kindExtended   = 20
)

// A handshake opens a connection. The peer's ID, which follows it, is random when it is sent
// and ignored when it is read.
type handshake struct {
	infoHash       [20]byte
	fast, extended bool // BEP 6 and BEP 10
}

func (h handshake) bytes() []byte {
	reserved := make([]byte, 8)
	if h.extended {
		reserved[5] = 0x10
	}
	if h.fast {
		reserved[7] = 0x04
	}
	return slices.Concat([]byte(protocolName), reserved, h.infoHash[:], []byte(rand.Text()[:20]))
}

func readHandshake(r io.Reader) (handshake, error) {
	var raw [68]byte
	if _, err := io.ReadFull(r, raw[:]); err != nil {
		return handshake{}, err
	}
	if string(raw[:20]) != protocolName {
		return handshake{}, errors.New("the handshake is not a plain one")
	}
	return handshake{infoHash: [20]byte(raw[28:48]), fast: raw[27]&0x04 != 0, extended: raw[25]&0x10 != 0}, nil
}

func message(kind byte, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	length := binary.BigEndian.AppendUint32(nil, uint32(1+len(body)))
	return slices.Concat(length, []byte{kind}, body)
}

// readMessage passes over keep-alives.
func readMessage(r io.Reader) (kind byte, body []byte, err error) {
	var length uint32
	for length == 0 {
		if err := binary.Read(r, binary.BigEndian, &length); err != nil {
			return 0, nil, err
		}
	}
	if length > 2*blockSize {
		return 0, nil, errors.New("a message is too long")
	}
	raw := make([]byte, length)
	_, err = io.ReadFull(r, raw)
	return raw[0], raw[1:], err
}

// A block is what a request, a cancel or a reject names.
type block struct{ Piece, Offset, Size uint32 }

func (b block) bytes() []byte {
	raw, _ := binary.Append(nil, binary.BigEndian, b) // its size is fixed
	return raw
}

// pieceMessage answers a request for the block.
func (b block) pieceMessage(data []byte) []byte { return message(kindPiece, b.bytes()[:8], data) }

func parseBlock(body []byte) (b block, err error) {
	_, err = binary.Decode(body, binary.BigEndian, &b)
	return b, err
}
