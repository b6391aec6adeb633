// SPDX-License-Identifier: GPL-2.0

//! `scripts/apply`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use flashvm_kbuild::{Tree, apply};

use crate::fixture::*;

#[track_caller]
fn assert_refused(fixture: &Fixture, reason: &str) {
    let before = contents(&fixture.linux);
    assert_fails(apply(&fixture.linux, &fixture.checkout()), reason);
    assert_eq!(contents(&fixture.linux), before);
}

#[test]
fn a_plain_tree_gets_the_patches_and_the_new_files() {
    let fixture = Fixture::new();
    let linux = &fixture.linux;
    fs::set_permissions(linux.join(SWAP), fs::Permissions::from_mode(0o750)).unwrap();
    assert_eq!(apply(linux, &fixture.checkout()).unwrap(), None);

    let swap = read(&linux.join(SWAP));
    assert!(swap.contains("hook 3;") && swap.contains("hook 15;"));
    let mode = linux.join(SWAP).metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o750);
    assert_eq!(read(&linux.join("mm/flashvm/Kconfig")), "config FLASHVM\n");
    assert!(linux.join("mm/flashvm/tests/.kunitconfig").is_file());
    assert!(!linux.join("mm/flashvm/tests").is_symlink());
}

#[test]
fn a_tree_inside_another_repository_is_patched() {
    let fixture = Fixture::new();
    git(fixture.linux.parent().unwrap(), &["init"]);
    apply(&fixture.linux, &fixture.checkout()).unwrap();
    assert!(read(&fixture.linux.join(VMSCAN)).contains("hook 3;"));
}

#[test]
fn another_version_is_refused() {
    let fixture = Fixture::new();
    replace(&fixture.linux.join("Makefile"), "= 3", "= 30");
    assert_refused(&fixture, "is Linux 7.30.8, and FlashVM needs Linux 7.3.8");
}

#[test]
fn another_release_is_tried_and_said_to_be_untested() {
    for (sublevel, release) in [("9", "7.3.9"), ("8\nEXTRAVERSION = -rc1", "7.3.8-rc1")] {
        let fixture = Fixture::new();
        replace(&fixture.linux.join("Makefile"), "8", sublevel);
        let warning = apply(&fixture.linux, &fixture.checkout()).unwrap().unwrap();
        assert!(warning.contains(&format!("is Linux {release}, which is untested")));
        assert!(read(&fixture.linux.join(VMSCAN)).contains("hook 3;"));
    }
}

#[test]
fn a_release_that_the_patches_do_not_fit_is_named_as_the_cause() {
    let fixture = Fixture::new();
    replace(&fixture.linux.join("Makefile"), "= 8", "= 4");
    replace(&fixture.linux.join(VMSCAN), "line 3;", "changed;");
    let cause = "is Linux 7.3.4, which is untested: FlashVM is made for Linux 7.3.8";
    assert_refused(&fixture, cause);

    let tree = Tree::unpacked(&fixture.cached, &fixture.tarball()).unwrap();
    assert_fails(tree.update(&fixture.checkout()), cause);
}

#[test]
fn the_tested_release_with_other_files_is_said_to_be_untested() {
    let warning = Fixture::new().tree().untested().unwrap().unwrap();
    assert!(warning.contains("an untested variant of Linux 7.3.8"));
}

#[test]
fn another_project_is_refused() {
    let fixture = Fixture::new();
    write(&fixture.linux.join("Makefile"), "all:\n");
    assert_refused(&fixture, "is not a Linux source tree");
}

#[test]
fn a_late_patch_that_fails_leaves_no_earlier_one() {
    let fixture = Fixture::new();
    replace(&fixture.linux.join(VMSCAN), "line 3;", "changed;");
    assert_refused(&fixture, "0002-mm-hook-reclaim.patch does not apply");
}

#[test]
fn a_second_run_is_refused() {
    let fixture = Fixture::new();
    apply(&fixture.linux, &fixture.checkout()).unwrap();
    assert_refused(&fixture, "already applied");
}

#[test]
fn a_file_of_the_users_is_not_overwritten() {
    let fixture = Fixture::new();
    write(&fixture.linux.join("mm/flashvm/Kconfig"), "mine\n");
    assert_refused(&fixture, "Kconfig is in the way");
}

#[test]
fn a_file_that_cannot_be_written_leaves_no_other() {
    let fixture = Fixture::new();
    write(&fixture.root.join("rust/flashvm/sysctl.rs"), "// Last\n");
    write(&fixture.linux.join("rust"), "not a directory\n");
    assert_refused(&fixture, "cannot write");
}
