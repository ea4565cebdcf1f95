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

// addCompletion adds cobra's completion command, and the values of the flags.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"})
	completion.Short = "Print a shell's completion script"
	completion.Example = "  source <(gateway completion bash)\n  gateway completion fish > ~/.config/fish/completions/gateway.fish"
	completion.RunE = func(*cobra.Command, []string) error {
		return usageError{errors.New("completion needs a shell: bash, zsh, fish or powershell")}
	}

	values := map[string]cobra.CompletionFunc{
		"config":       cobra.FixedCompletions([]string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt),
		"state-dir":    cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		"log-format":   cobra.FixedCompletions([]string{"text", "json"}, cobra.ShellCompDirectiveNoFileComp),
		"log-level":    cobra.FixedCompletions([]string{"debug", "info", "warn", "error"}, cobra.ShellCompDirectiveNoFileComp),
		"ioam-capture": completeInterface,
	}
	for _, cmd := range root.Commands() {
		for flag, complete := range values {
			_ = cmd.RegisterFlagCompletionFunc(flag, complete) // fails if the command has no such flag
		}
	}
}

func completeInterface(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
	interfaces, _ := net.Interfaces() // with none, there is nothing to offer
	for _, i := range interfaces {
		names = append(names, i.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
