package serve

import (
	"path"
	"strings"

	"github.com/torrentfs/torrentfs/internal/tree"
)

const (
	plainText  = "text/plain; charset=utf-8"
	binaryData = "application/octet-stream"
	pdf        = "application/pdf"
)

// sandboxPolicy lets a file run no script, send no form and load nothing from elsewhere. It keeps
// its origin, since a browser's player would otherwise be refused the video that it is to show.
const sandboxPolicy = "sandbox allow-same-origin allow-downloads; default-src 'none'; " +
	"img-src 'self' data:; media-src 'self'; font-src 'self'; style-src 'self' 'unsafe-inline'"

func policyFor(mediaType string) string {
	if mediaType == pdf {
		// Browsers may refuse to show a PDF in a sandbox. Their viewer has an origin of its own.
		return "script-src 'none'"
	}
	return sandboxPolicy
}

// mediaTypeOf goes by a file's name, and never by its bytes.
func mediaTypeOf(name string, node tree.Node) string {
	if known, ok := mediaTypes[strings.ToLower(path.Ext(name))]; ok {
		return known
	}
	if _, isContent := node.(tree.ContentFile); isContent {
		return binaryData
	}
	return plainText
}

// mediaTypes is our own, so that answers are the same on every machine and none is a script's type.
var mediaTypes = map[string]string{
	".3gp":  "video/3gpp",
	".avi":  "video/x-msvideo",
	".flv":  "video/x-flv",
	".m2ts": "video/mp2t",
	".m4v":  "video/mp4",
	".mkv":  "video/x-matroska",
	".mov":  "video/quicktime",
	".mp4":  "video/mp4",
	".mpeg": "video/mpeg",
	".mpg":  "video/mpeg",
	".ogv":  "video/ogg",
	".ts":   "video/mp2t",
	".webm": "video/webm",
	".wmv":  "video/x-ms-wmv",

	".aac":  "audio/aac",
	".flac": "audio/flac",
	".m4a":  "audio/mp4",
	".m4b":  "audio/mp4",
	".mka":  "audio/x-matroska",
	".mp3":  "audio/mpeg",
	".oga":  "audio/ogg",
	".ogg":  "audio/ogg",
	".opus": "audio/ogg",
	".wav":  "audio/wav",

	".avif": "image/avif",
	".bmp":  "image/bmp",
	".gif":  "image/gif",
	".heic": "image/heic",
	".jpeg": "image/jpeg",
	".jpg":  "image/jpeg",
	".jxl":  "image/jxl",
	".png":  "image/png",
	".svg":  "image/svg+xml",
	".tif":  "image/tiff",
	".tiff": "image/tiff",
	".webp": "image/webp",

	".css":     "text/css",
	".epub":    "application/epub+zip",
	".htm":     "text/html",
	".html":    "text/html",
	".json":    "application/json",
	".pdf":     pdf,
	".torrent": "application/x-bittorrent",
	".vtt":     "text/vtt",
	".zip":     "application/zip",

	".csv": plainText,
	".cue": plainText,
	".log": plainText,
	".md":  plainText,
	".nfo": plainText,
	".srt": plainText,
	".txt": plainText,
	".xml": plainText,
}
