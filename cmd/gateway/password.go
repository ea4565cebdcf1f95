package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/term"
)

func hashPasswordCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "hash-password",
		Short:   "Read a password, and print the bcrypt hash for a user's password-hash",
		Example: "  gateway hash-password\n  gateway hash-password < password.txt",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			password, err := readPassword()
			if err != nil {
				return err
			}
			if len(password) == 0 {
				return usageError{errors.New("the password is empty")}
			}
			hash, err := bcrypt.GenerateFromPassword(password, bcrypt.DefaultCost)
			if err != nil {
				return usageError{err}
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", hash)
			return err
		},
	}
}

// readPassword prompts for a password without echo or, if standard input is not a terminal,
// reads its first line.
func readPassword() ([]byte, error) {
	if isTerminal(os.Stdin) {
		fmt.Fprint(os.Stderr, "Password: ")
		defer fmt.Fprintln(os.Stderr)
		return term.ReadPassword(int(os.Stdin.Fd()))
	}
	scanner := bufio.NewScanner(os.Stdin)
	scanner.Scan()
	return scanner.Bytes(), scanner.Err()
}
