// SPDX-License-Identifier: GPL-2.0

//! Saves the edits in a tree to `patches/`.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use crate::checkout::Checkout;
use crate::command::Run;
use crate::git::{Author, Git};
use crate::series;
use crate::tree::{Standing, Tree};

/// The patch that takes the edits.
#[derive(Debug)]
pub enum Destination {
    /// The only one that touches the edited files.
    Inferred,
    /// The one with this number, or with this in its name.
    Named(String),
    /// A new one at the end of the series, with this message.
    New(String),
}

/// Folds the tree's edits into a commit, and writes `patches/` from the commits.
///
/// The commits are rewritten without touching a file of the tree, so a
/// conflict loses nothing and success causes no rebuild.
pub fn save_hooks(tree: &Tree, checkout: &Checkout, destination: &Destination) -> Result<()> {
    let git = tree.git();
    ensure!(
        git.command(&["symbolic-ref", "HEAD"]).succeeds()
            && git.run(&["ls-files", "--unmerged"])?.is_empty(),
        "{} is in the middle of a rebase or a merge, or on no branch",
        tree.path().display()
    );
    if let Standing::Diverged(advice) = tree.follow(&checkout.patches()?)? {
        bail!(advice);
    }

    let edited = git.changed(&["HEAD"])?;
    if edited.is_empty() {
        ensure!(
            !matches!(destination, Destination::New(_)),
            "{} has no edits to make a patch of",
            tree.path().display()
        );
    } else {
        let tip = commit_edits(git, checkout, destination, &edited)?;
        git.run(&["reset", "--quiet", &tip])?;
    }
    series::export(git, checkout)?;
    tree.agree(&git.resolve("HEAD")?, &checkout.patches()?)
}

fn commit_edits(
    git: &Git,
    checkout: &Checkout,
    destination: &Destination,
    edited: &[String],
) -> Result<String> {
    let diff = NamedTempFile::new()?;
    git.command(&["diff", "--binary", "HEAD", "--output"])
        .arg(diff.path())
        .read()?;

    let hooks = Hook::all(git)?;
    let first = match destination {
        Destination::Inferred => infer(&hooks, edited)?,
        Destination::Named(name) => find(&hooks, name)?,
        Destination::New(message) => {
            ensure!(!message.trim().is_empty(), "a new patch needs a subject");
            let files = git.patched_tree("HEAD", diff.path(), &[])?;
            return git.commit(&files, Some("HEAD"), &user(checkout)?, message);
        }
    };

    let mut tip = git.resolve(&format!("{}^", first.commit))?;
    for hook in &hooks[first.number - 1..] {
        let files = git
            .patched_tree(&hook.commit, diff.path(), &["--3way"])
            .with_context(|| {
                format!(
                    "the edits conflict with a patch that follows {}: \
                     name that one, or use --new. Nothing has changed",
                    hook.name
                )
            })?;
        // Edits that undo a whole patch remove it.
        if files != git.tree_of(&tip)? {
            tip = git.commit(&files, Some(&tip), &hook.author, &hook.message)?;
        }
    }
    Ok(tip)
}

/// A commit that is, or will be, a file of `patches/`.
struct Hook {
    number: usize,
    name: String,
    commit: String,
    author: Author,
    message: String,
    files: Vec<String>,
}

impl Hook {
    fn all(git: &Git) -> Result<Vec<Self>> {
        (1..)
            .zip(git.commits()?)
            .map(|(number, commit)| {
                let field =
                    |format| git.run(&["log", "-1", &format!("--format={format}"), &commit]);
                Ok(Self {
                    number,
                    name: format!("{number:04}-{}", field("%f")?),
                    author: Author {
                        name: field("%an")?,
                        email: field("%ae")?,
                        date: field("%aD")?,
                    },
                    message: field("%B")?,
                    files: git.changed(&[&format!("{commit}^"), &commit])?,
                    commit,
                })
            })
            .collect()
    }
}

fn infer<'a>(hooks: &'a [Hook], edited: &[String]) -> Result<&'a Hook> {
    only(hooks, &format!("touches {}", edited.join(" or ")), |hook| {
        hook.files.iter().any(|file| edited.contains(file))
    })
}

fn find<'a>(hooks: &'a [Hook], name: &str) -> Result<&'a Hook> {
    let path = PathBuf::from(name.trim_end_matches(".patch"));
    let part = path.file_name().unwrap_or_default().to_string_lossy();
    only(hooks, &format!("matches `{name}`"), |hook| {
        match name.parse::<usize>() {
            Ok(number) => hook.number == number,
            Err(_) => hook.name.contains(&*part),
        }
    })
}

fn only<'a>(hooks: &'a [Hook], what: &str, fits: impl Fn(&Hook) -> bool) -> Result<&'a Hook> {
    let (count, choices) = match hooks.iter().filter(|hook| fits(hook)).collect::<Vec<_>>() {
        found if found.len() == 1 => return Ok(found[0]),
        found if found.is_empty() => ("no patch", hooks.iter().collect()),
        found => ("more than one patch", found),
    };
    let names: String = choices
        .iter()
        .map(|hook| format!("\n  {}", hook.name))
        .collect();
    bail!("{count} {what}: use --new, or name one of these:{names}")
}

/// Whoever git would credit with a commit in the checkout now.
fn user(checkout: &Checkout) -> Result<Author> {
    let identity = Command::new("git")
        .current_dir(checkout.root())
        .args(["var", "GIT_AUTHOR_IDENT"])
        .read()?;
    let parse = || {
        let (name, rest) = identity.split_once(" <")?;
        let (email, date) = rest.split_once("> ")?;
        Some(Author {
            name: name.to_owned(),
            email: email.to_owned(),
            date: date.trim_end().to_owned(),
        })
    };
    parse().with_context(|| format!("cannot read git's identity `{identity}`"))
}
