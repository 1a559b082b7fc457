package trackers

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"unicode"
)

const (
	// These count characters. What follows maxSearchedLength is dropped unread.
	maxSearchedLength = 50 * maxTextLength
	maxTextLength     = 200
	hidden            = "…"
)

// likeAKey finds a passkey that the URL doesn't hold, such as that of a redirect's target.
var likeAKey = regexp.MustCompile(`[0-9A-Za-z]{20,}`)

// origin leaves out all of a URL that can hold a passkey.
func origin(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return "(malformed)"
	}
	return u.Scheme + "://" + u.Host
}

// explain words an error of the tracker at address, so that it can be shown.
func explain(err error, address string) string {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Sprintf("no answer within %v", answerTimeout)
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	return safeText(err.Error(), address)
}

// safeText makes a tracker's words one short printable line, without the secrets of its URL,
// which it may echo.
func safeText(text, address string) string {
	text = hideSecrets(fmt.Sprintf("%.*s", maxSearchedLength, text), address)
	text = strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
	return fmt.Sprintf("%.*s", maxTextLength, strings.TrimSpace(text))
}

// hideSecrets finds all before it hides any, since hiding one could leave the rest of another.
func hideSecrets(text, address string) string {
	isSecret := make([]bool, len(text))
	mark := func(start, end int) {
		for i := start; i < end; i++ {
			isSecret[i] = true
		}
	}
	for _, span := range likeAKey.FindAllStringIndex(text, -1) {
		mark(span[0], span[1])
	}
	for _, secret := range secretsOf(address) {
		end := 0
		for part := range strings.SplitAfterSeq(text, secret) {
			end += len(part)
			if strings.HasSuffix(part, secret) {
				mark(end-len(secret), end)
			}
		}
	}
	var shown []byte
	for i := range len(text) {
		switch {
		case !isSecret[i]:
			shown = append(shown, text[i])
		case i == 0 || !isSecret[i-1]:
			shown = append(shown, hidden...)
		}
	}
	return string(shown)
}

// secretsOf returns the spellings of each word in a URL that may be a secret.
func secretsOf(address string) (secrets []string) {
	u, err := url.Parse(address)
	if err != nil {
		return nil
	}
	raw := u.User.String() + "/" + u.EscapedPath() + "/" + u.RawQuery
	query, _ := url.QueryUnescape(u.RawQuery) // "" if it has no other spelling
	password, _ := u.User.Password()
	spellings := strings.Join([]string{raw, u.User.Username(), password, u.Path, query}, "/")
	isSeparator := func(r rune) bool { return strings.ContainsRune("/&=;:.", r) }
	for word := range strings.FieldsFuncSeq(spellings, isSeparator) {
		if len(word) > 3 && word != "announce" && word != "passkey" {
			secrets = append(secrets, word, strings.ToLower(word), strings.ToUpper(word))
		}
	}
	return secrets
}
