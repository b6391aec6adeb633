// SPDX-License-Identifier: GPL-2.0

//! The KUnit suites in Rust. Those in C test the checks that guard data.

mod allocator;
mod budget;
mod cluster;
mod commands;
mod hints;
mod kept_copies;
#[allow(unsafe_code)]
mod made_up;
mod management;
mod preclean;
mod prefetch_adaptive;
mod prefetch_drop;
mod prefetch_paper;
mod sampler;
mod sysctl;
mod throttle;
mod words;
mod zero_pages;
