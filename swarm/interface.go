package swarm

import "time"

const interfaceInterval = time.Second

// followInterface starts over whenever the chosen interface has been made anew, as a VPN's is on
// reconnecting. The old sockets would stay open for minutes, and carry nothing.
func (s *Swarm) followInterface(identity string) {
	ticker := time.NewTicker(interfaceInterval)
	defer ticker.Stop()
	wasGone := false
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-ticker.C:
		}
		current, err := s.config.Route.Identity()
		if err != nil && !wasGone {
			s.logger.Warn("nothing is sent until the interface is back", "cause", err)
		}
		wasGone = err != nil
		if err == nil && current != identity {
			identity = current
			s.logger.Info("the interface has changed, so all peers are called anew")
			s.restart()
		}
	}
}

// restart takes the port anew, and ends the peer process, which starts again when it is needed.
func (s *Swarm) restart() {
	s.mu.Lock()
	if s.listener != nil {
		// This fails if only the address has changed, and the old socket then still serves.
		if listener, _, err := s.listen(s.config.Port); err == nil {
			_ = s.listener.Close() // nothing was written to it
			s.listener = listener
		}
	}
	process := s.process
	s.mu.Unlock()
	if process != nil {
		process.Stop()
	}
}
