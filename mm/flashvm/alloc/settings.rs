// SPDX-License-Identifier: GPL-2.0

//! The allocator's sysctls.

use super::policy::geometry::ClusterSize;
use crate::{policy::management::Switch, settings::settings};

settings! {
    allocator: Switch = 1, watched;
    cluster_kb: ClusterSize = 0, watched;
}
