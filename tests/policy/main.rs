// SPDX-License-Identifier: GPL-2.0

//! The kernel's policies, compiled for the host and tested against simple models.

// The kernel uses the rest, and its own build says what is dead.
#![allow(dead_code)]

#[path = "../../mm/flashvm/alloc"]
mod alloc {
    pub(crate) mod policy;
}
#[path = "../../block/flashvm_discard"]
mod discard {
    pub(crate) mod policy;
}
#[path = "../../mm/flashvm/prefetch"]
mod prefetch {
    pub(crate) mod policy;
}
#[path = "../../mm/flashvm/reclaim"]
mod reclaim {
    pub(crate) mod policy;
}
#[path = "../../mm/flashvm/wear"]
mod wear {
    pub(crate) mod policy;
}
#[path = "../../mm/flashvm/policy/mod.rs"]
mod policy;
#[path = "../../drivers/scsi/flashvm_sg/mod.rs"]
mod sg;

mod allocator;
mod budget;
mod discard_engine;
mod discard_model;
mod discard_routes;
mod discard_sender;
mod layout;
mod preclean;
mod prefetch_adaptive;
mod prefetch_model;
mod prefetch_paper;
mod prefetch_rivals;
mod prefetch_traces;
mod settings;
mod support;
mod throttle;
mod writes;
