// SPDX-License-Identifier: GPL-2.0

//! `scripts/save-hooks`.

use anyhow::Result;
use flashvm_kbuild::{Destination, Tree, apply, save_hooks};

use crate::fixture::*;

fn save(fixture: &Fixture, tree: &Tree, destination: Destination) -> Result<()> {
    save_hooks(tree, &fixture.checkout(), &destination)
}

fn named(name: &str) -> Destination {
    Destination::Named(name.to_owned())
}

#[track_caller]
fn assert_refused(fixture: &Fixture, tree: &Tree, destination: Destination, reason: &str) {
    let state = || {
        let head = git(tree.path(), &["rev-parse", "HEAD"]);
        (head, contents(tree.path()), contents(&fixture.root))
    };
    let before = state();
    assert_fails(save(fixture, tree, destination), reason);
    assert_eq!(state(), before);
}

#[test]
fn the_output_is_the_same_from_a_fresh_tree() {
    let fixture = Fixture::new();
    save(&fixture, &fixture.tree(), Destination::Inferred).unwrap();
    let patch = read(&fixture.root.join(FIRST));
    assert!(patch.starts_with(&format!("From {} ", "0".repeat(40))));
    assert!(patch.contains("[PATCH] mm: hook swap\n\nThe reason.\n\nAssisted-by: LLM\n---\n"));
    assert!(!patch.contains("\n-- \n"));

    std::fs::remove_dir_all(&fixture.cached).unwrap();
    let again = || save(&fixture, &fixture.tree(), Destination::Inferred).unwrap();
    assert_eq!(written_by(&fixture.root, again), [""; 0]);
}

#[test]
fn the_only_patch_that_touches_the_file_takes_the_edit() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    replace(&tree.path().join(VMSCAN), "hook 3;", "better;");
    save(&fixture, &tree, Destination::Inferred).unwrap();
    assert!(read(&fixture.root.join(SECOND)).contains("+better;"));
}

#[test]
fn an_earlier_patch_takes_the_edit_and_no_file_of_the_tree_is_written() {
    for name in ["1", "0001", "swap", FIRST] {
        let fixture = Fixture::new();
        let tree = fixture.tree();
        replace(&tree.path().join(SWAP), "hook 3;", "better;");
        let written = written_by(tree.path(), || {
            save(&fixture, &tree, named(name)).unwrap();
            tree.update(&fixture.checkout()).unwrap();
        });
        assert_eq!(written, [""; 0]);
        assert!(read(&fixture.root.join(FIRST)).contains("+better;"));
        assert_eq!(git(tree.path(), &["status", "--porcelain"]), "");

        apply(&fixture.linux, &fixture.checkout()).unwrap();
        assert_eq!(
            read(&fixture.linux.join(SWAP)),
            read(&tree.path().join(SWAP))
        );
    }
}

#[test]
fn a_new_patch_goes_last() {
    let fixture = Fixture::new();
    git(&fixture.root, &["init"]);
    git(&fixture.root, &["config", "user.name", "Test"]);
    git(&fixture.root, &["config", "user.email", "test@example.org"]);
    let tree = fixture.tree();
    let new = || Destination::New("mm: more".to_owned());
    assert_refused(&fixture, &tree, new(), "no edits");

    replace(&tree.path().join(SWAP), "line 9;", "more;");
    save(&fixture, &tree, new()).unwrap();
    assert!(read(&fixture.root.join("patches/0003-mm-more.patch")).contains("+more;"));
}

#[test]
fn a_patch_that_is_undone_goes_away() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    replace(&tree.path().join(SWAP), "hook 3;\n", "");
    save(&fixture, &tree, named("1")).unwrap();
    assert_eq!(
        fixture.checkout().patches().unwrap(),
        [fixture.root.join("patches/0001-mm-hook-reclaim.patch")]
    );
}

#[test]
fn an_unclear_destination_is_refused() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    replace(&tree.path().join(SWAP), "line 9;", "mine;");
    assert_refused(
        &fixture,
        &tree,
        Destination::Inferred,
        "more than one patch",
    );
    assert_refused(&fixture, &tree, named("3"), "no patch matches `3`");
}

#[test]
fn a_conflict_loses_nothing() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    replace(&tree.path().join(SWAP), "hook 15;", "better;");
    assert_refused(&fixture, &tree, named("1"), "conflict");
    save(&fixture, &tree, named("2")).unwrap();
    assert!(read(&fixture.root.join(SECOND)).contains("+better;"));
}

#[test]
fn newer_patches_are_not_overwritten_and_the_advice_merges_them() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    replace(&tree.path().join(SWAP), "hook 15;", "mine;");
    replace(&fixture.root.join(FIRST), "hook 3;", "theirs;");
    assert_refused(&fixture, &tree, named("2"), "patches/ has changed");

    let advice = save(&fixture, &tree, named("2")).unwrap_err().to_string();
    let rebase: Vec<_> = advice[advice.find("rebase").unwrap()..]
        .split(' ')
        .collect();
    git(tree.path(), &rebase);
    save(&fixture, &tree, named("2")).unwrap();
    assert!(read(&fixture.root.join(FIRST)).contains("+theirs;"));
    assert!(read(&fixture.root.join(SECOND)).contains("+mine;"));
}
