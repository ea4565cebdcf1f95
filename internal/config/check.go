package config

// A Check refuses what only another package can judge, such as a policy's path or a
// dialect's name. It is passed in, so that this package imports none of the others.
type Check func(*Config) error

// An EntryError is an error of a Check in one entry of a top-level list. Parse adds the
// entry's line to it.
type EntryError struct {
	List  string // the list's key, such as "policies"
	Index int
	Err   error
}

func (e *EntryError) Error() string { return e.Err.Error() }
func (e *EntryError) Unwrap() error { return e.Err }
