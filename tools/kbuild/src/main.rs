// SPDX-License-Identifier: GPL-2.0

//! The program behind `scripts/build`, `scripts/package`, `scripts/apply` and `scripts/save-hooks`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use flashvm_kbuild::{
    Checkout, Destination, Host, Kernel, Start, Tree, apply, guest_kernel, package, packages,
    repo_root, save_hooks,
};

/// Fetch, patch and build the FlashVM kernel
#[derive(Parser)]
enum Cli {
    /// Build a kernel, and print the path of its image
    #[command(override_usage = "scripts/build [KERNEL]")]
    Build {
        /// [default: guest]
        kernel: Option<Kernel>,
    },

    /// Make Debian packages of the kernel and of the flashvm command, and a patch series
    #[command(override_usage = "scripts/package --out DIR [OPTIONS]")]
    Package {
        /// Where they go
        #[arg(long, value_name = "DIR")]
        out: PathBuf,

        #[command(flatten)]
        host: Host,

        /// Use the small guest configuration, which suits QEMU only
        #[arg(long, conflicts_with = "Host")]
        quick: bool,
    },

    /// Add FlashVM to a Linux 7.3.8 tree, or say why not and change nothing
    #[command(override_usage = "scripts/apply TREE")]
    Apply {
        /// The top of the kernel tree, which need not be under git
        tree: PathBuf,
    },

    /// Save the edits in the cached kernel tree to patches/
    #[command(override_usage = "scripts/save-hooks [PATCH | --new SUBJECT]")]
    SaveHooks {
        /// The number, or a part of the name, of the patch that takes the edits
        /// [default: the only one that touches the edited files]
        patch: Option<String>,

        /// Put the edits in a new patch at the end of the series
        #[arg(long, value_name = "SUBJECT", conflicts_with = "patch")]
        new: Option<String>,
    },
}

fn run(cli: Cli) -> Result<()> {
    let checkout = Checkout::at(repo_root());
    match cli {
        Cli::Build { kernel } => {
            let image = kernel.map_or_else(guest_kernel, Kernel::image)?;
            println!("{}", image.display());
        }
        Cli::Package { out, host, quick } => {
            let start = if quick {
                Start::Guest
            } else {
                Start::Host(host)
            };
            for made in package(&start, &out)? {
                println!("{}", made.display());
            }
        }
        Cli::Apply { tree } => {
            packages::ensure(&["git"])?;
            if let Some(untested) = apply(&tree, &checkout)? {
                eprintln!("warning: {untested}");
            }
            println!(
                "Applied FlashVM to {}. Turn on CONFIG_RUST and CONFIG_FLASHVM.",
                tree.display()
            );
        }
        Cli::SaveHooks { patch, new } => {
            let destination = new
                .map(Destination::New)
                .or(patch.map(Destination::Named))
                .unwrap_or(Destination::Inferred);
            save_hooks(&Tree::cached_as_it_is()?, &checkout, &destination)?;
            for patch in checkout.patches()? {
                println!("{}", patch.display());
            }
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    flashvm_kbuild::command::conclude(run(Cli::parse()))
}
