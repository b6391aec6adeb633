// SPDX-License-Identifier: GPL-2.0

//! Fetches, patches and builds the FlashVM kernel, and installs what that takes.

mod apply;
mod apt;
mod cache;
mod checkout;
pub mod command;
mod config;
mod files;
mod git;
mod hooks;
mod install;
mod kernel;
mod mail;
mod package;
pub mod packages;
mod rust_src;
mod selftests;
mod series;
mod source;
mod toolchain;
mod tree;
mod version;

pub use apply::apply;
pub use apt::debian_mirror;
pub use cache::cache_dir;
pub use checkout::{Checkout, repo_root};
pub use hooks::{Destination, save_hooks};
pub use kernel::{Kernel, guest_kernel, kernel_without_flashvm, oom_fix_only_kernel};
pub use mail::{build_each_patch, write_series};
pub use package::{Host, Start, package};
pub use selftests::selftest;
pub use toolchain::{LLVM, Toolchain, jobs};
pub use tree::Tree;
