package swarm

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
	"github.com/torrentfs/torrentfs/verify"
)

func TestOfTooManyIdleTorrentsTheOldestLeaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := fakeSwarm(t, func(s *Swarm) *fakeProcess {
			return newFakeProcess(func(order wire.Order) {
				if order.Want != nil {
					go s.dispatch(wire.Event{Job: order.Job, Ready: &wire.Ready{Ticket: order.Want.Ticket}})
				}
			})
		})
		read := func(torrent *Torrent) {
			body, err := openFirstByte(t, torrent)
			fixture.Check(t, err)
			fixture.Check(t, body.Close())
			synctest.Wait()
		}
		var torrents []*Torrent
		for i := range maxIdleTorrents + 2 {
			made := fixture.Single(fixture.V1, fmt.Sprint(i), fixture.Leaf, []byte("x"))
			torrents = append(torrents, s.Join(fixture.Parse(t, made), verify.Options{}))
			read(torrents[i])
			read(torrents[0])
		}
		var left []int
		for i, torrent := range torrents {
			if !torrent.Status().Active {
				left = append(left, i)
			}
		}
		fixture.Same(t, "those that left", left, []int{1, 2})
	})
}
