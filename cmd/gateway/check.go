package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "check",
		Short:   "Check a configuration as serve would, and start nothing",
		Example: "  gateway check --config gateway.yaml && systemctl reload ioam-gateway",
		Args:    cobra.NoArgs,
	}
	settings := newSettings(cmd.Flags(), config.Default)
	settings.addGatewayFlags()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if settings.file == "" {
			return usageError{errors.New("check needs --config FILE")}
		}
		c, err := settings.loadToServe()
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is valid: policies %d, receivers %d, views %d\n",
			settings.file, len(c.Policies), len(c.Receivers), len(c.Views))
		return err
	}
	return cmd
}
