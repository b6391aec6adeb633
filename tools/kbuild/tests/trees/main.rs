// SPDX-License-Identifier: GPL-2.0

//! Tests of everything that changes a kernel tree, on trees of a few files.

mod apply;
mod fixture;
mod save_hooks;
mod update;
