package serve

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"
)

const (
	// wrongPasswordDelay follows each wrong password, and holds up all further checks.
	wrongPasswordDelay = 100 * time.Millisecond
	maxRemembered      = 4096
)

var bcryptHash = regexp.MustCompile(`^\$2[abxy]\$\d\d\$[./A-Za-z0-9]{53}$`)

// Users are the names and passwords of an htpasswd file.
//
// bcrypt is slow by design, so a good login is remembered, and only one other is checked at a
// time. Wrong passwords thus take less than one core, and never delay those who have logged in.
type Users struct {
	hashes map[string][]byte
	// decoy is checked for an unknown name, so that the time does not tell which names exist.
	decoy []byte
	// checking holds a value while bcrypt runs.
	checking chan struct{}

	mu         sync.Mutex
	key        []byte
	remembered map[loginDigest]bool
}

// A login includes the client's address. Otherwise anyone could try passwords without limit
// against those that are remembered, by hanging up on each answer that is not instant.
type login struct{ address, name, password string }

// A loginDigest stands for a login, so that no password stays in memory.
type loginDigest [sha256.Size]byte

// ParseUsers reads an htpasswd file, all of whose hashes must be bcrypt. An error quotes nothing of it.
func ParseUsers(text string) (*Users, error) {
	u := &Users{
		hashes:     map[string][]byte{},
		checking:   make(chan struct{}, 1),
		key:        []byte(rand.Text()),
		remembered: map[loginDigest]bool{},
	}
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" || strings.HasPrefix(line, "#") {
			continue
		}
		name, hash, _ := strings.Cut(line, ":")
		_, costErr := bcrypt.Cost([]byte(hash))
		if name == "" || costErr != nil || !bcryptHash.MatchString(hash) {
			return nil, fmt.Errorf("line %d is not a name and a bcrypt hash", i+1)
		}
		if u.hashes[name] != nil {
			return nil, fmt.Errorf("line %d repeats an earlier name", i+1)
		}
		u.hashes[name] = []byte(hash)
		u.decoy = []byte(hash)
	}
	if len(u.hashes) == 0 {
		return nil, errors.New("it has no user")
	}
	return u, nil
}

func (u *Users) accepts(ctx context.Context, l login) bool {
	digest := u.digest(l)
	if u.remembers(digest) {
		return true
	}
	select {
	case u.checking <- struct{}{}:
		defer func() { <-u.checking }()
	case <-ctx.Done():
		return false
	}
	// A client's first requests often come together.
	if u.remembers(digest) {
		return true
	}
	if !u.matches(l) {
		time.Sleep(wrongPasswordDelay)
		return false
	}
	u.remember(digest)
	return true
}

func (u *Users) matches(l login) bool {
	hash, known := u.hashes[l.name]
	if !known {
		hash = u.decoy
	}
	err := bcrypt.CompareHashAndPassword(hash, []byte(l.password))
	return known && err == nil
}

func (u *Users) digest(l login) loginDigest {
	mac := hmac.New(sha256.New, u.key)
	fmt.Fprintf(mac, "%q%q%q", l.address, l.name, l.password)
	return loginDigest(mac.Sum(nil))
}

func (u *Users) remembers(digest loginDigest) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.remembered[digest]
}

func (u *Users) remember(digest loginDigest) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.remembered) >= maxRemembered {
		clear(u.remembered)
	}
	u.remembered[digest] = true
}
