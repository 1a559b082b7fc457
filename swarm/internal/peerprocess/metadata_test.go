package peerprocess

import (
	"crypto/sha1"
	"crypto/sha256"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/anacrolix/torrent"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestEveryRunOfHashesLeadsToTheRootWithItsProof(t *testing.T) {
	parsed := fixture.Parse(t, fixture.Single(fixture.V2, "f", 2*fixture.Leaf, fixture.Noise(21*fixture.Leaf, 0)))
	root := treeHash(parsed.File(0).PiecesRoot())
	var server metadataServer
	tree := server.tree(parsed, root)
	parent := func(left, right treeHash) treeHash { return sha256.Sum256(slices.Concat(left[:], right[:])) }
	const height = 4 // for 11 pieces
	for base := range int64(height) {
		width := int64(1) << (height - base)
		for length := int64(1); length <= width; length *= 2 {
			for index := int64(0); index < width; index += length {
				hashes := tree.hashes(base, index, length, height-base-1)
				run := hashes[:length]
				for len(run) > 1 {
					run = append(run[2:len(run):len(run)], parent(run[0], run[1]))
				}
				node := run[0]
				for i, uncle := range hashes[length:] {
					if (index/length)>>i&1 == 0 {
						node = parent(node, uncle)
					} else {
						node = parent(uncle, node)
					}
				}
				fixture.Same(t, "the root", node, root)
			}
		}
	}
	const most = 1<<32 - 1
	for _, bad := range [][4]int64{{-1, 0, 2, 0}, {4, 0, 1, 0}, {0, 0, 0, 0}, {0, 0, 3, 0}, {0, 1, 2, 0}, {0, 16, 2, 0}, {0, 0, 32, 0}, {0, 0, 2, 4}, {most, most, most, most}} {
		if tree.hashes(bad[0], bad[1], bad[2], bad[3]) != nil {
			t.Errorf("%v is answered", bad)
		}
	}
	fixture.Same(t, "the hashes of an unknown root", server.tree(parsed, treeHash{}).hashes(0, 0, 2, 0), nil)
}

func TestSlowPeersAreJoinedByMoreAndSilentOnesHoldNobodyUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		info := fixture.Noise(3*blockSize, 0)
		fetch := newMetadataFetch(sha1.Sum(info), newTraffic(&reputation{}))
		var conns []*torrent.PeerConn
		for port := range 30 {
			conn := &torrent.PeerConn{}
			conn.RemoteAddr = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1 + port}
			fetch.addPeer(conn)
			fetch.offerInfo(conn, 1, len(info))
			conns = append(conns, conn)
		}
		fixture.Same(t, "asked for the first block", len(fetch.nextRequests()), len(conns))
		for _, conn := range conns[:20] {
			fetch.receive(conn, blockID{infoName, 0}, info[:blockSize])
		}
		fixture.Same(t, "asked for the rest at once", len(fetch.nextRequests()), minDownloads)
		for range maxDownloads - minDownloads {
			time.Sleep(admitInterval)
			fixture.Same(t, "asked a moment later", len(fetch.nextRequests()), 1)
		}
		time.Sleep(admitInterval)
		fixture.Same(t, "asked beyond the bound", len(fetch.nextRequests()), 0)
		time.Sleep(metadataTimeout)
		replacements := fetch.nextRequests()
		fixture.Same(t, "asked in place of those that stalled", len(replacements), minDownloads)
		for conn := range replacements {
			fetch.receive(conn, blockID{infoName, 2}, info[2*blockSize:])
			fetch.receive(conn, blockID{infoName, 1}, info[blockSize:2*blockSize])
		}
		parts, _ := fetch.result()
		fixture.Same(t, "the info has come", parts[infoName] == string(info), true)
	})
}

func TestOnlyABlockThatWasAskedForMakesAPeerUseful(t *testing.T) {
	j := &job{process: &process{}, addresses: newAddressList(func() {})}
	conn := &torrent.PeerConn{}
	conn.RemoteAddr = pipeAddress
	j.process.connections.add(&conn.Peer, &connection{job: j})
	fetch := newMetadataFetch([20]byte{}, newTraffic(&reputation{}))
	fetch.addPeer(conn)
	fetch.offerInfo(conn, 1, 2*blockSize)
	fetch.nextRequests()
	usefulAfter := func(index int64) int {
		j.receiveBlock(fetch, conn, blockID{infoName, index}, make([]byte, blockSize))
		_, useful := j.process.connections.count(j)
		return useful
	}
	fixture.Same(t, "useful peers after another block", usefulAfter(1), 0)
	fixture.Same(t, "useful peers after the one asked for", usefulAfter(0), 1)
}
