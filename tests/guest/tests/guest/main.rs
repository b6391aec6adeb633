// SPDX-License-Identifier: GPL-2.0

//! Tests that boot the kernel and watch it swap.
//!
//! A mechanism is judged by what QEMU, `/proc` and the kernel's tracepoints
//! see, and again with the mechanism off. Nothing is judged by time.

mod allocator;
mod budget;
mod cgroups;
mod clock;
mod command;
mod devices;
mod discard;
mod discard_faults;
mod discard_safety;
mod discard_transports;
mod free_swap;
mod held_copies;
mod hibernation;
mod integrity;
mod isolation;
mod kept_copies;
mod kunit;
mod large_folios;
mod lost_device;
mod oom;
mod oom_daemons;
mod preclean;
mod prefetch_adaptive;
mod prefetch_paper;
mod read_errors;
mod sampling;
mod scale;
mod settings;
mod ssd_model;
mod support;
mod swap_file;
mod swap_limits;
mod swap_tables;
mod swapoff;
mod throttle;
mod tools;
mod tracing;
mod unchanged;
mod untrusted_copies;
mod unused_prefetch;
mod wrong_policy;
mod zero_pages;
