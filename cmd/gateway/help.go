package main

import (
	"errors"
	"net"

	"github.com/spf13/cobra"
)

// addHelp adds cobra's help command, and makes an unknown topic an error.
func addHelp(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.Example = "  gateway help serve"
	help.Args = func(_ *cobra.Command, topic []string) error {
		_, _, err := root.Find(topic)
		return err
	}
}

// addCompletion adds cobra's completion command, and completions for the values of flags.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"})
	completion.Short = "Print a shell's completion script"
	completion.Example = `  source <(gateway completion bash)
  gateway completion fish > ~/.config/fish/completions/gateway.fish`
	completion.RunE = func(*cobra.Command, []string) error {
		return usageError{errors.New("completion needs a shell: bash, zsh, fish or powershell")}
	}

	oneOf := func(choices ...string) cobra.CompletionFunc {
		return cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)
	}
	byFlag := map[string]cobra.CompletionFunc{
		"config":       cobra.FixedCompletions([]string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt),
		"state-dir":    cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		"log-format":   oneOf("text", "json"),
		"log-level":    oneOf("debug", "info", "warn", "error"),
		"ioam-capture": completeInterface,
	}
	for _, cmd := range root.Commands() {
		for flag, complete := range byFlag {
			_ = cmd.RegisterFlagCompletionFunc(flag, complete) // fails if the command has no such flag
		}
	}
}

// completeInterface offers the names of this machine's network interfaces.
func completeInterface(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
	interfaces, _ := net.Interfaces() // after an error there is nothing to offer
	for _, iface := range interfaces {
		names = append(names, iface.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
