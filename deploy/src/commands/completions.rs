//! `fedmesh completions`: prints a shell completion script.

use anyhow::Result;
use clap::Subcommand;
use clap_complete::Shell;

use crate::output;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

pub(super) fn run<C: Subcommand>(Args { shell }: Args) -> Result<()> {
    // Rebuild the command without its hidden subcommands, which the generator would otherwise offer
    // too.
    let all = C::augment_subcommands(clap::Command::new("fedmesh"));
    let shown = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut fedmesh =
        clap::Command::new("fedmesh").version(env!("CARGO_PKG_VERSION")).subcommands(shown);
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut fedmesh, "fedmesh", &mut script);
    output::line(String::from_utf8(script)?.trim_end())
}
