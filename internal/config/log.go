package config

import (
	"fmt"
	"io"
	"log/slog"
	"strings"
)

// Log is the section "log".
type Log struct {
	Format LogFormat `yaml:"format"`
	Level  LogLevel  `yaml:"level"`
}

// Logger returns a logger that writes to w.
func (l Log) Logger(w io.Writer) *slog.Logger { return l.newLogger(w, nil) }

// UntimedLogger is like Logger, but omits timestamps. They mean nothing when the input is a
// capture file.
func (l Log) UntimedLogger(w io.Writer) *slog.Logger {
	return l.newLogger(w, func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	})
}

func (l Log) newLogger(w io.Writer, replaceAttr func([]string, slog.Attr) slog.Attr) *slog.Logger {
	options := &slog.HandlerOptions{Level: slog.Level(l.Level), ReplaceAttr: replaceAttr}
	if l.Format == LogJSON {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// LogFormat is the encoding of log lines.
type LogFormat int

// The formats.
const (
	LogText LogFormat = iota
	LogJSON
)

func (f LogFormat) String() string { return [...]string{"text", "json"}[f] }

// UnmarshalText parses "text" or "json", in any case.
func (f *LogFormat) UnmarshalText(text []byte) error {
	for _, format := range []LogFormat{LogText, LogJSON} {
		if strings.EqualFold(format.String(), string(text)) {
			*f = format
			return nil
		}
	}
	return fmt.Errorf("%q is not text or json", text)
}

// LogLevel is the least severe level that is logged.
type LogLevel slog.Level

var logLevels = map[string]slog.Level{
	"debug":   slog.LevelDebug,
	"info":    slog.LevelInfo,
	"warn":    slog.LevelWarn,
	"warning": slog.LevelWarn,
	"error":   slog.LevelError,
}

func (l LogLevel) String() string { return strings.ToLower(slog.Level(l).String()) }

// UnmarshalText parses a level's name, in any case.
func (l *LogLevel) UnmarshalText(text []byte) error {
	level, ok := logLevels[strings.ToLower(string(text))]
	if !ok {
		return fmt.Errorf("%q is not debug, info, warn or error", text)
	}
	*l = LogLevel(level)
	return nil
}
