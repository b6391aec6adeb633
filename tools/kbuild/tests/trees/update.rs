// SPDX-License-Identifier: GPL-2.0

//! How the cached tree follows the checkout.

use std::fs;

use flashvm_kbuild::Tree;

use crate::fixture::*;

const CRATE: &str = "mm/flashvm/flashvm.rs";

#[test]
fn each_patch_is_a_commit_and_new_files_are_hidden() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    assert_eq!(
        git(tree.path(), &["log", "--format=%s", "base.."]),
        "mm: hook reclaim\nmm: hook swap\n"
    );
    assert!(tree.path().join("mm/flashvm/tests/.kunitconfig").is_file());
    assert_eq!(git(tree.path(), &["status", "--porcelain"]), "");
}

#[test]
fn only_files_that_change_are_written() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    let update = || tree.update(&fixture.checkout()).unwrap();
    assert_eq!(written_by(tree.path(), update), [""; 0]);

    replace(&fixture.root.join(FIRST), "hook 3;", "better;");
    write(&fixture.root.join(CRATE), "// Better\n");
    assert_eq!(written_by(tree.path(), update), [CRATE, SWAP]);
    assert!(read(&tree.path().join(SWAP)).contains("better;"));
}

#[test]
fn what_leaves_the_checkout_leaves_the_tree() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    fs::remove_file(fixture.root.join(SECOND)).unwrap();
    fs::remove_file(fixture.root.join(CRATE)).unwrap();
    tree.update(&fixture.checkout()).unwrap();
    assert!(!read(&tree.path().join(VMSCAN)).contains("hook"));
    assert!(!tree.path().join(CRATE).exists());
}

#[test]
fn an_edit_survives_a_change_to_another_file() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    replace(&tree.path().join(VMSCAN), "line 9;", "mine;");
    replace(&fixture.root.join(FIRST), "hook 3;", "better;");
    tree.update(&fixture.checkout()).unwrap();
    assert!(read(&tree.path().join(VMSCAN)).contains("mine;"));
    assert!(read(&tree.path().join(SWAP)).contains("better;"));
}

#[test]
fn unsaved_work_in_the_way_keeps_the_tree_as_it_is() {
    for committed in [false, true] {
        let fixture = Fixture::new();
        let tree = fixture.tree();
        replace(&tree.path().join(SWAP), "line 9;", "mine;");
        if committed {
            git(tree.path(), &["commit", "-am", "Mine"]);
        }
        replace(&fixture.root.join(FIRST), "hook 3;", "better;");
        let update = || tree.update(&fixture.checkout()).unwrap();
        assert_eq!(written_by(tree.path(), update), [""; 0]);
    }
}

#[test]
fn an_interrupted_update_is_finished() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    replace(&fixture.root.join(SECOND), "+hook", "+better");
    replace(&tree.path().join(SWAP), "hook 15;", "better 15;");
    let update = || tree.update(&fixture.checkout()).unwrap();
    assert_eq!(written_by(tree.path(), update), [VMSCAN]);
    assert_eq!(git(tree.path(), &["status", "--porcelain"]), "");
}

#[test]
fn a_tree_that_was_patched_by_hand_is_adopted() {
    let fixture = Fixture::new();
    let tree = Tree::unpacked(&fixture.cached, &fixture.tarball()).unwrap();
    for patch in fixture.checkout().patches().unwrap() {
        git(tree.path(), &["am", patch.to_str().unwrap()]);
    }
    let update = || tree.update(&fixture.checkout()).unwrap();
    assert!(!written_by(tree.path(), update).contains(&SWAP.to_owned()));

    replace(&fixture.root.join(FIRST), "hook 3;", "better;");
    assert_eq!(written_by(tree.path(), update), [SWAP]);
}

#[test]
fn a_patch_that_does_not_apply_changes_nothing() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    let before = contents(tree.path());
    replace(&fixture.root.join(FIRST), "hook 3;", "better;");
    replace(&fixture.root.join(SECOND), " line 15;", " wrong;");
    assert_fails(
        tree.update(&fixture.checkout()),
        "reclaim.patch does not apply",
    );
    assert_eq!(contents(tree.path()), before);
}

#[test]
fn an_edit_to_an_installed_file_is_never_lost() {
    let fixture = Fixture::new();
    let tree = fixture.tree();
    write(&tree.path().join(CRATE), "// Mine\n");
    tree.update(&fixture.checkout()).unwrap();
    assert_eq!(read(&tree.path().join(CRATE)), "// Mine\n");

    write(&fixture.root.join(CRATE), "// Better\n");
    tree.update(&fixture.checkout()).unwrap();
    assert_eq!(read(&tree.path().join(CRATE)), "// Better\n");
    let mut files = contents(tree.path()).into_values().flatten();
    assert!(files.any(|file| file == "// Mine\n"));
}

#[test]
fn source_of_another_version_leaves_no_tree() {
    let fixture = Fixture::new();
    replace(&fixture.linux.join("Makefile"), "= 7", "= 6");
    assert_fails(
        Tree::unpacked(&fixture.cached, &fixture.tarball()),
        "is Linux 6.3",
    );
    assert!(!fixture.cached.exists());
}

#[test]
fn an_interrupted_unpacking_starts_again() {
    let fixture = Fixture::new();
    let partial = fixture.cached.with_extension("partial");
    write(&partial.join("linux/half"), "");
    assert!(!fixture.tree().path().join("half").exists());
    assert!(!partial.exists());
}
